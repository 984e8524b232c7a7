"""GNSS orbits and clocks: those of the IGS and of GFZ by date, and any others by a URL template."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from itertools import product
from urllib.parse import unquote, urlsplit

from archive.core.settings import current_settings
from archive.fetch.order import Order
from archive.fetch.remote import Context, RemoteFile, Wanted
from archive.fetch.sources.spelling import meanings
from processing.core.errors import UsageError
from processing.core.text import printable
from processing.geodesy.time_scales import GPS_EPOCH

# The first day of GPS week 2238, on which the IGS changed to long file names.
_LONG_NAMES = date(2022, 11, 27)
_DAY = "{year}{doy}0000_01D"
# By centre, stream and type: the names of a day's file, best first, in the long and in the short form.
_NAMES: dict[tuple[str, str, str], tuple[tuple[str, ...], tuple[str, ...]]] = {
    ("igs", "final", "orbit"): ((f"IGS0OPSFIN_{_DAY}_15M_ORB.SP3.gz",), ("igs{week}{weekday}.sp3.Z",)),
    ("igs", "final", "clock"): (
        (f"IGS0OPSFIN_{_DAY}_30S_CLK.CLK.gz", f"IGS0OPSFIN_{_DAY}_05M_CLK.CLK.gz"),
        ("igs{week}{weekday}.clk_30s.Z", "igs{week}{weekday}.clk.Z"),
    ),
    ("igs", "rapid", "orbit"): ((f"IGS0OPSRAP_{_DAY}_15M_ORB.SP3.gz",), ("igr{week}{weekday}.sp3.Z",)),
    ("igs", "rapid", "clock"): ((f"IGS0OPSRAP_{_DAY}_05M_CLK.CLK.gz",), ("igr{week}{weekday}.clk.Z",)),
    ("gfz", "final", "orbit"): ((f"GFZ0OPSFIN_{_DAY}_15M_ORB.SP3.gz",), ("gfz{week}{weekday}.sp3.Z",)),
    ("gfz", "final", "clock"): ((f"GFZ0OPSFIN_{_DAY}_30S_CLK.CLK.gz",), ("gfz{week}{weekday}.clk.Z",)),
    ("gfz", "rapid", "orbit"): (
        (f"GFZ0OPSRAP_{_DAY}_05M_ORB.SP3.gz", f"GFZ0OPSRAP_{_DAY}_15M_ORB.SP3.gz"),
        (),
    ),
    ("gfz", "rapid", "clock"): ((f"GFZ0OPSRAP_{_DAY}_30S_CLK.CLK.gz",), ()),
}
_STREAMS = ("final", "rapid")
_SPELLINGS = {
    "centre": {"igs": "igs", "bkg": "igs", "gfz": "gfz", "isdc": "gfz"},
    "stream": {"final": "final", "fin": "final", "rapid": "rapid", "rap": "rapid"},
    "type": {
        **dict.fromkeys(("orbit", "orbits", "orb", "sp3"), "orbit"),
        **dict.fromkeys(("clock", "clocks", "clk"), "clock"),
    },
}


def _filled(template: str, day: date, rank: int = 0) -> RemoteFile:
    """Return the file at a template's address for a day."""
    week, weekday = divmod((day - GPS_EPOCH.date()).days, 7)
    fields = {
        "year": "%Y",
        "yy": "%y",
        "month": "%m",
        "day": "%d",
        "doy": "%j",
        "week": f"{week:04d}",
        "weekday": str(weekday),
    }
    address = template
    for name, form in fields.items():
        address = re.sub(rf"(?i)\{{{name}\}}", day.strftime(form), address)
    if "{" in address:
        raise UsageError(
            f"a template may hold {', '.join(f'{{{name}}}' for name in fields)}, and no other field"
        )
    return RemoteFile(address, unquote(urlsplit(address).path).rpartition("/")[2], day, rank=rank)


def _templates(centre: str, stream: str, kind: str, day: date) -> list[str]:
    """Return the addresses that a centre's product of this day may have."""
    long_names, short_names = _NAMES[centre, stream, kind]
    is_old = day < _LONG_NAMES
    if centre == "gfz":
        # GFZ used long names before the IGS did.
        folder = f"{current_settings().gfz_url.rstrip('/')}/{stream}/w{{week}}"
        return [f"{folder}/{name}" for name in (*long_names, *(short_names if is_old else ()))]
    base = current_settings().igs_url.rstrip("/")
    if is_old:
        # BKG keeps some of the older weeks in a folder of their own.
        return [f"{base}/{folder}{{week}}/{name}" for name in short_names for folder in ("", "orbits/")]
    return [f"{base}/{{week}}/{name}" for name in long_names]


def _chosen(options: Mapping[str, list[str]], name: str) -> list[str]:
    spellings = _SPELLINGS[name]
    found = list(dict.fromkeys(meanings(options[name], spellings.get)))
    if unknown := [word for word in found if word not in spellings]:
        usual = " or ".join(dict.fromkeys(spellings.values()))
        raise UsageError(f"for products, the {name} is {usual}, not '{printable(unknown[0], 40)}'")
    return found


def _advice(centre: str, kind: str, day: date) -> str:
    return (
        f"{centre.upper()} has no {kind} file for these days. Rapid products take about a day to appear, and "
        "final ones up to three weeks.\n  Try: occulta fetch products "
        f"--centre {'gfz' if centre == 'igs' else 'igs'} --type {kind} --start {day}"
    )


def products(order: Order, _: Context) -> Iterator[Wanted]:
    """Yield a file for each day and template, or else each day's orbits and clocks: final, or else rapid."""
    centres, streams, kinds = (_chosen(order.options, name) for name in _SPELLINGS)
    if order.options["template"] and (centres or streams or kinds):
        raise UsageError("a template names its own file, so leave out the centre, stream and type")
    if not (centres or streams or kinds) and (
        templates := order.options["template"] or order.address.split()
    ):
        for day, template in product(order.days, templates):
            file = _filled(template, day)
            yield Wanted((file,), file.address)
        return
    stream_lists: list[tuple[str, ...]] = [(stream,) for stream in streams] or [_STREAMS]
    selections = product(centres or ["igs"], stream_lists, kinds or ["orbit", "clock"])
    for day, (centre, ranked, kind) in product(order.days, selections):
        choices = tuple(
            _filled(template, day, rank)
            for rank, stream in enumerate(ranked)
            for template in _templates(centre, stream, kind, day)
        )
        yield Wanted(
            choices, choices[0].address, f"{centre} {ranked} {kind}", partial(_advice, centre, kind, day)
        )
