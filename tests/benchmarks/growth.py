"""How the cost of commands, pages and API routes grows with a made-up catalogue.

    python -m tests.benchmarks.growth [FOLDER [PRODUCTS ...]]

The catalogues have 1 and 10 million products unless other sizes are given; see `large_catalogues`. The cost
is the CPU time of Python and PostgreSQL together, so it needs Linux, where a server process's can be read.
The site's disk cache is off.
"""

import gc
import os
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import event

from archive.retrievals.requests import Request
from tests.benchmarks.large_catalogues import catalogues
from tests.support.made_up_archive import bounded_cases, planned
from tests.support.made_up_site import addresses, visit
from web.application import create_application

REPEATS = 3
PAGE_REPEATS = 10


class Cost(NamedTuple):
    """In milliseconds."""

    cpu: float
    wall: float


class Meter:
    """Measures calls on one archive."""

    def __init__(self, archive):
        self.servers = {}
        archive.engine.dispose()
        event.listen(archive.engine, "connect", self._connected)

    def _connected(self, connection, _):
        self.servers[connection.info.backend_pid] = 0
        # The time of parallel workers could not be read.
        connection.execute("SET max_parallel_workers_per_gather = 0")
        connection.commit()

    def _cpu(self):
        for server in self.servers:
            if (path := Path(f"/proc/{server}/schedstat")).exists():
                self.servers[server] = int(path.read_text().split()[0])
        return time.process_time() + sum(self.servers.values()) / 1e9

    def cost(self, action):
        cpu, wall = self._cpu(), time.perf_counter()
        action()
        return Cost(1e3 * (self._cpu() - cpu), 1e3 * (time.perf_counter() - wall))


def show(name, times, *more):
    ratio = [f"{times[-1] / times[0]:7.2f}"] if len(times) > 1 else []
    print(
        f"{name:<68}",
        *(f"{each:7.0f}" for each in times),
        *ratio,
        *(f"{each:7.0f}" for each in more),
        flush=True,
    )


def compare(meters, cases):
    """Print the costs of each case. `cases` has, for each archive, its functions by name."""
    for name in cases[0]:
        repeats = PAGE_REPEATS if name.startswith("/") and not name.startswith("/api/v1/") else REPEATS
        # In turn, so that a change in the machine's speed falls on all alike. The first round warms up.
        rounds = [
            [meter.cost(own[name]) for meter, own in zip(meters, cases, strict=True)]
            for _ in range(repeats + 1)
        ]
        cpu, wall = np.transpose(rounds[1:], (2, 0, 1))
        show(name, np.median(cpu, axis=0), np.percentile(wall[:, -1], 95))


def whole_plan(meter, archive):
    """The CPU time for each 100,000 events of the count that an unfiltered run starts with."""
    plans = []
    cost = meter.cost(lambda: plans.extend(planned(archive, Request("empty"), ["profile"])))
    return 1e5 * cost.cpu / plans[0].count


def pages(archive):
    application = create_application(archive)
    client = application.test_client()
    return {address: partial(visit, client, address) for address in addresses(application)}


def main():
    os.environ["OCCULTA_SITE_CACHE_MB"] = "0"
    with catalogues() as by_size:
        archives = list(by_size.values())
        meters = [Meter(archive) for archive in archives]
        commands, routes = [bounded_cases(each, 200) for each in archives], [pages(each) for each in archives]
        # As the site does.
        gc.freeze()
        print(f"Median CPU time in ms at {' and '.join(f'{size:,}' for size in by_size)} products;")
        print("the ratio of the last to the first; and the 95th percentile of wall time at the last")
        compare(meters, routes)
        compare(meters, commands)
        show(
            "the plan of an unfiltered run, for each 100,000 events", list(map(whole_plan, meters, archives))
        )


if __name__ == "__main__":
    main()
