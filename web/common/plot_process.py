"""A process of low priority that draws the plots of one worker of the site.

Matplotlib is pure Python for the most part. In the worker itself it would keep the interpreter's lock from
searches, and a thread of low priority would only keep it for longer.
"""

import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterable
from functools import wraps
from multiprocessing.connection import Connection
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_log = logging.getLogger(__name__)

# Beside a busy worker on the same core, it gets a quarter of the time.
_NICENESS = 5


def _draw_on_request(connection: Connection, inherited: Iterable[Any]) -> None:
    for each in inherited:
        each.close()
    # The worker's handlers are inherited too.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
        signal.signal(number, signal.SIG_DFL)
    os.nice(_NICENESS)
    try:
        while True:
            function, given, named = connection.recv()
            try:
                result, failure = function(*given, **named), ""
            except Exception:
                result, failure = None, traceback.format_exc()
            connection.send((result, failure))
    except (EOFError, ConnectionError):
        # The worker has ended.
        return


class PlotProcess:
    """The plot process, as its worker sees it. Where none is running, the caller's own thread draws."""

    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._lock = threading.Lock()

    def start(self, sockets: Iterable[Any] = ()) -> None:
        """Fork the process, which closes its copies of these sockets. Call this before any thread starts."""
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        with theirs:
            context.Process(target=_draw_on_request, args=(theirs, [ours, *sockets]), daemon=True).start()
        self._connection = ours

    def call(self, function: Callable[..., Any], given: Any, named: Any) -> Any:
        """Call a function that `in_plot_process` has marked."""
        with self._lock:
            if self._connection is not None:
                try:
                    self._connection.send((function, given, named))
                    result, failure = self._connection.recv()
                except (EOFError, OSError):
                    _log.warning("the plot process has ended, so this worker now draws its own plots")
                    self._connection.close()
                    self._connection = None
                else:
                    if failure:
                        raise RuntimeError(f"a plot could not be drawn:\n{failure}")
                    return result
        return function.__wrapped__(*given, **named)  # type: ignore[attr-defined]


PLOT_PROCESS = PlotProcess()


def in_plot_process(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Have the plot process run a module's function, which may use only its arguments. They are pickled."""

    @wraps(function)
    def marked(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        return PLOT_PROCESS.call(marked, given, named)

    return marked
