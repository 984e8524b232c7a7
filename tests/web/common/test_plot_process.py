"""Plots are drawn in another process, of lower priority, or else in the caller's."""

import multiprocessing
import os

import pytest

from web.common import plot_process
from web.common.plot_process import PlotProcess, in_plot_process


@in_plot_process
def where(divisor=1):
    return os.getpid() // divisor, os.nice(0)


@pytest.fixture
def child(monkeypatch):
    monkeypatch.setattr(plot_process, "PLOT_PROCESS", PlotProcess())
    others = set(multiprocessing.active_children())
    plot_process.PLOT_PROCESS.start()
    (started,) = set(multiprocessing.active_children()) - others
    yield started
    started.kill()
    started.join()


def test_it_draws_at_low_priority_and_outlives_a_failed_plot(child):
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        where(divisor=0)
    assert where() == (child.pid, min(os.nice(0) + 5, 19))


def test_the_worker_draws_when_it_has_been_killed(child, caplog):
    child.kill()
    child.join()
    assert [where()[0] for _ in range(2)] == [os.getpid()] * 2
    assert len(caplog.messages) == 1


def test_it_ends_with_its_worker(child):
    plot_process.PLOT_PROCESS._connection.close()
    child.join(60)
    assert child.exitcode == 0
