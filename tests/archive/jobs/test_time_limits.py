"""No message stays unacknowledged for longer than its broker allows."""

from contextlib import closing
from dataclasses import replace

import pytest

from archive.core.location import Location
from archive.jobs.nightly.reports import ReportStage
from archive.jobs.queue import Sender, make_celery
from archive.jobs.records import Ticket

# Nothing connects to these.
RABBITMQ, REDIS = "amqp://broker.invalid//", "redis://broker.invalid"


@pytest.mark.parametrize(
    ("url", "asked", "broker", "allowed", "prefetch"),
    [
        (RABBITMQ, "", "", 600, 2),
        (RABBITMQ, "900", "", 900, 1),
        (RABBITMQ, "86400", "", 1680, 1),
        (RABBITMQ, "7000", "7200", 7000, 1),
        (REDIS, "1700", "", 1700, 2),
        (REDIS, "5000", "", 3480, 1),
        (REDIS, "5000", "20000", 5000, 2),
    ],
)
def test_a_task_and_the_one_it_waits_for_fit_into_the_brokers_limit(
    tmp_path, monkeypatch, caplog, url, asked, broker, allowed, prefetch
):
    monkeypatch.setenv("OCCULTA_TASK_SECONDS", asked)
    monkeypatch.setenv("OCCULTA_BROKER_SECONDS", broker)
    options = make_celery(Location(tmp_path, broker_url=url)).conf
    assert (options.task_time_limit, options.worker_prefetch_multiplier) == (allowed, prefetch)
    limit = (
        float(broker or 1800) if url == RABBITMQ else options.broker_transport_options["visibility_timeout"]
    )
    assert allowed * prefetch < limit
    assert (f"limited to {allowed} s" in caplog.text) == (allowed < float(asked or 0))


@pytest.mark.parametrize(("url", "limit"), [(RABBITMQ, 1800), (REDIS, 3600)])
def test_a_report_is_held_to_the_brokers_limit_too(archive, monkeypatch, url, limit):
    sent = {}
    with closing(Sender(archive, replace(archive.location, broker_url=url))) as sender:
        monkeypatch.setattr(sender.celery, "send_task", lambda name, **options: sent.update(options))
        sender.send(Ticket(1, 1), [1], ReportStage([]))
    assert 600 < sent["time_limit"] < limit / 2
