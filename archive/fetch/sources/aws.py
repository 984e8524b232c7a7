"""The files of the AWS Open Data bucket, one for each occultation."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import product
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from archive.core.errors import ServiceError
from archive.fetch.downloader import Downloader
from archive.fetch.order import Order
from archive.fetch.remote import Context, RemoteFile, Wanted
from archive.fetch.sources.spelling import satellites_of
from archive.fetch.web_pages import is_page, page_refusal
from processing.core.errors import UsageError
from processing.core.satellite_names import MISSIONS
from processing.core.text import suggestion

_TYPES = {"l1b": "calibratedPhase", "l2a": "refractivityRetrieval", "l2b": "atmosphericRetrieval"}


def _bucket(base: str, prefix: str, day: date, downloader: Downloader) -> Iterator[RemoteFile]:
    """Yield every object of an S3 bucket under `prefix`."""
    query = {"list-type": "2", "prefix": prefix}
    tokens: set[str] = set()
    while True:
        text = downloader.text(f"{base}/?{urlencode(query)}")
        if is_page(text.encode()):
            raise ServiceError(page_refusal(text, base))
        try:
            page = ElementTree.fromstring(text)
            for entry in page.iterfind("{*}Contents"):
                key, size, tag = (entry.findtext(f"{{*}}{name}", "") for name in ("Key", "Size", "ETag"))
                if not key.endswith("/"):
                    yield RemoteFile(
                        f"{base}/{quote(key)}", key.rpartition("/")[2], day, int(size), tag or None
                    )
        except (ElementTree.ParseError, ValueError):
            page = None
        if page is None or not page.tag.endswith("ListBucketResult"):
            raise ServiceError(f"{base} does not answer as a bucket does")
        if (token := page.findtext("{*}NextContinuationToken")) is None or token in tokens:
            break
        tokens.add(token)
        query["continuation-token"] = token


def _advice(mission: str, centre: str, kind: str, layout: str, day: date) -> str:
    if mission not in MISSIONS:
        return f"No mission '{mission}' is known. {suggestion(mission, MISSIONS)}"
    return (
        f"The bucket has no {kind} of {mission} from {centre} in the layout {layout} for these days. "
        f"Try another --centre or --layout, or: occulta fetch cdaac --mission {mission} --start {day}"
    )


def aws(order: Order, context: Context) -> Iterator[Wanted]:
    """Yield the files that the bucket lists for each day and choice of the order."""
    centres, kinds, layouts = (
        [word.lower() for word in order.options[key]] for key in ("centre", "type", "layout")
    )
    choices = product(satellites_of(order.options["mission"]), centres, kinds, layouts)
    for day, ((mission, receiver), centre, kind, layout) in product(order.days, choices):
        kind = next((short for short, long in _TYPES.items() if kind == long.lower()), kind)
        if kind not in _TYPES or layout.removeprefix("v") not in ("1.1", "2.0"):
            raise UsageError(f"for aws, the type is one of {', '.join(_TYPES)}, and the layout v1.1 or v2.0")
        if "1.1" in layout:
            folder = f"v1.1/{centre}/{mission}/{_TYPES[kind]}"
        else:
            folder = f"v2.0/gnssro_{mission}_{centre}_{kind}"
        prefix, subject = f"contributed/{folder}/{day:%Y/%m/%d}/", f"{folder} {receiver}"
        found = False
        for file in _bucket(order.address, prefix, day, context.downloader):
            # A file's name ends with its receiver, transmitter and time.
            if receiver is None or f"_{receiver.lower()}-" in file.name.lower():
                found = True
                yield Wanted((file,), file.address, subject)
        if not found:
            advice = partial(_advice, mission, centre, kind, layout, day)
            yield Wanted((), f"{order.address}/{prefix}", subject, advice)
