"""How a stage's work is split into messages."""

from itertools import chain
from types import SimpleNamespace

import pytest

from archive.jobs.processing import RetrievalStage


@pytest.mark.parametrize(
    ("near_real_time", "count", "last", "sizes"),
    [
        (False, 50, False, [20, 20, 10]),
        (False, 235, True, [20, 20, *[10] * 19, 5]),
        (True, 25, False, [10, 10, 5]),
        (False, 0, True, []),
    ],
)
def test_only_a_reprocessing_has_long_messages_and_not_at_its_end(near_real_time, count, last, sizes):
    stage = RetrievalStage(SimpleNamespace(kind="profile", count=5000, near_real_time=near_real_time), None)
    messages = stage.messages(list(range(count)), last)
    assert [len(each) for each in messages] == sizes
    assert list(chain(*messages)) == list(range(count))
