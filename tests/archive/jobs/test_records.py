"""A run's row and its lock."""

import pytest
from sqlalchemy import event, select, text

from archive.catalogue.runs import RunRequest
from archive.catalogue.tables.runs import Run
from archive.jobs.records import RunRecord


def test_a_signal_while_progress_is_saved_leaves_the_row_unlocked(archive):
    record = RunRecord(archive)
    record.begin(RunRequest("processing", "by a test"))
    drivers = []

    def interrupted(cursor, statement, parameters, _):
        # In a command the traceback keeps the connection from being collected.
        drivers.append(cursor.connection)
        cursor.execute(statement, parameters)
        raise KeyboardInterrupt

    event.listen(archive.engine, "do_execute", interrupted, once=True)
    with pytest.raises(KeyboardInterrupt):
        record.save(stage="profile")
    with archive.transaction() as session:
        session.execute(text("SET LOCAL lock_timeout = '5s'"))
        assert session.execute(select(Run.state, Run.stage).with_for_update()).one() == ("running", None)
