"""Searches beside stalled downloads and active visitors, and pages and downloads that were seen before.

The site has its default settings and 10,000 profiles. Each stalled client asks for another download of about
1,000 of them and reads nothing. Each visitor opens a page with its plots, or a small download, and then
pauses for a second on average. The clients run on the same machine. Memory is read from Linux's /proc.
"""

import os
import re
import shutil
import socket
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from html import unescape
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from sqlalchemy import select

from archive.catalogue.contents import record_of
from archive.catalogue.tables.products import Product
from archive.connection import open_archive
from archive.core.settings import current_settings
from archive.validation.reports import validate
from tests.benchmarks import large_download
from tests.support.references import add, igra_text, write_cds
from tests.support.samples import NOON, made_up_profile
from tests.support.services import served, until

STALLED = 50
VISITORS = 20
SECONDS = 45
# As many as a browser opens to one host.
BROWSER_CONNECTIONS = 6
REPORT = f"/validation/test-1/{NOON.date()}"


def build(folder):
    """The archive of `large_download`, with a report that has every kind of reference."""
    location = large_download.build(folder)
    if not (inputs := folder / "references").exists():
        inputs.mkdir()
        (inputs / "sondes").write_text(igra_text(NOON, 50, 1))
        with open_archive(location) as archive:
            with archive.snapshot() as session:
                good = select(Product).filter_by(kind="profile", quality="good").limit(1)
                retrieved = record_of(archive.store, session.scalars(good).one())
            places = (
                made_up_profile(latitude=50.0, longitude=0.1 * n, transmitter=f"G{n:02d}")
                for n in range(1, 21)
            )
            profiles = [replace(retrieved, event=each.event, origin=each.origin) for each in places]
            add(archive, inputs, inputs / "sondes", write_cds(inputs / "fields.nc", [NOON]), *profiles)
            validate(archive, NOON.date())
    shutil.rmtree(location.home / "site-cache", ignore_errors=True)
    return location


def get(site, path, **headers):
    """The status, the body and the seconds of one request."""
    start = time.perf_counter()
    connection = HTTPConnection(urlsplit(site).netloc)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as answer:
        return answer.status, answer.read(), time.perf_counter() - start


def open_page(site, path):
    """The statuses of a page and its plots, and the seconds until all have arrived."""
    start = time.perf_counter()
    status, body, _ = get(site, path)
    plots = [unescape(each.decode()) for each in re.findall(rb'src="(/(?:products|validation)/[^"]+)"', body)]
    with ThreadPoolExecutor(BROWSER_CONNECTIONS) as pool:
        statuses = [status, *(answer[0] for answer in pool.map(lambda plot: get(site, plot), plots))]
    return statuses, time.perf_counter() - start


def site_processes(parent):
    """The gunicorn processes among a process's descendants."""
    for listing in Path(f"/proc/{parent}/task").glob("*/children"):
        try:
            children = listing.read_text().split()
        except (FileNotFoundError, ProcessLookupError):
            continue
        for child in children:
            command = Path(f"/proc/{child}/cmdline").read_bytes()
            if b"gunicorn" in command:
                yield child
            if b"gunicorn" in command or b"archive.cli" in command:
                yield from site_processes(child)


def megabytes(processes):
    """Their proportional set size, which counts shared memory once."""
    texts = (Path(f"/proc/{each}/smaps_rollup").read_text() for each in processes)
    return sum(int(re.search(r"^Pss:\s+(\d+)", text, re.M)[1]) for text in texts) * 1024 / 1e6


def cpu_seconds(processes):
    """Their user and system time, which other work on the machine hardly changes."""
    fields = (Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split() for each in processes)
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def seen_before(site, processes):
    statuses, first = open_page(site, REPORT)
    assert set(statuses) == {200}
    before = cpu_seconds(processes)
    again = [open_page(site, REPORT)[1] for _ in range(20)]
    print(
        f"A report page with its {len(statuses) - 1} plots: {first:.2f} s at first; then median "
        f"{np.median(again):.3f} s, 95th percentile {np.percentile(again, 95):.3f} s, "
        f"with {(cpu_seconds(processes) - before) / len(again):.3f} s of the site's CPU"
    )
    path = "/api/v1/download?mission=copy"
    _, body, first = get(site, path)
    status, part, again = get(site, path, Range="bytes=-100")
    assert (status, part) == (206, body[-100:])
    print(
        f"10,000 profiles, {len(body) / 1e6:.0f} MB: {first:.2f} s; again, its last 100 bytes {again:.2f} s"
    )


def stall(site, number):
    address = urlsplit(site)
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.connect((address.hostname, address.port))
    connection.sendall(f"GET /api/v1/download?limit={1000 + number} HTTP/1.1\r\nHost: site\r\n\r\n".encode())
    return connection


def status_sent(connection):
    try:
        return connection.recv(12, socket.MSG_DONTWAIT)[-3:].decode()
    except BlockingIOError:
        return "none yet"


def filters(random):
    return f"near={random.uniform(-60, 60):.2f},{random.uniform(-180, 180):.2f}&radius-km=5000"


def visit(site, seed, end, times, statuses):
    random = np.random.default_rng(seed)
    while time.sleep(random.exponential(1.0)) or time.monotonic() < end:
        choices = {
            "search page": f"/search?{filters(random)}",
            "API search": f"/api/v1/products?{filters(random)}",
            "product page": f"/products/{random.integers(1001, 11000)}",
            "report page": REPORT,
            "home page": "/",
            "small download": f"/api/v1/download?{filters(random)}&limit=50",
        }
        name = str(random.choice(list(choices)))
        found, seconds = open_page(site, choices[name])
        times[name].append(seconds)
        statuses.extend(found)


def under_load(site, processes):
    start, cpu_before = time.monotonic(), cpu_seconds(processes)
    memory, times, statuses = [megabytes(processes)], defaultdict(list), []
    random, end = np.random.default_rng(0), time.monotonic() + SECONDS
    with ExitStack() as stack, ThreadPoolExecutor(VISITORS) as pool:
        stalled = [stack.enter_context(stall(site, number)) for number in range(STALLED)]
        visits = [pool.submit(visit, site, seed + 1, end, times, statuses) for seed in range(VISITORS)]
        while time.monotonic() < end:
            for name, path in (("API search", f"/api/v1/products?{filters(random)}"), ("/health", "/health")):
                status, _, seconds = get(site, path)
                assert status == 200
                times[name].append(seconds)
            memory.append(megabytes(processes))
            time.sleep(0.25)
        for each in visits:
            each.result()
        print(f"Beside {STALLED} stalled downloads, answered {dict(Counter(map(status_sent, stalled)))},")
    print(
        f"and {VISITORS} visitors, answered {dict(Counter(statuses))}; load average {os.getloadavg()[0]:.1f}"
    )
    print(f"The site had {(cpu_seconds(processes) - cpu_before) / (time.monotonic() - start):.1f} cores")
    print(f"{'':16}{'count':>6}{'median':>8}{'95%':>8}{'most':>8} (s)")
    for name, seconds in sorted(times.items()):
        print(
            f"{name:16}{len(seconds):6}" + "".join(f"{x:8.2f}" for x in np.percentile(seconds, [50, 95, 100]))
        )
    print(f"Site memory: {memory[0]:.0f} MB before, {max(memory):.0f} MB at most, {memory[-1]:.0f} MB last")


def main(folder):
    location = build(folder)
    with served(location, "serve", "--no-nightly") as site:
        get(site, "/health")
        # The workers start one after the other, and each has a plot process.
        until(lambda: len(list(site_processes(os.getpid()))) > 2 * current_settings().site_workers)
        processes = list(site_processes(os.getpid()))
        seen_before(site, processes)
        under_load(site, processes)
    size = sum(path.stat().st_size for path in (location.home / "site-cache").iterdir())
    print(f"The cache: {size / 1e6:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if sys.argv[1:] else temporary))
