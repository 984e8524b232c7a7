"""What a request asks for. Names match in any letter case, with hyphens or underscores."""

import re
from datetime import date
from typing import Any
from urllib.parse import urlencode

from flask import current_app, request

from archive.connection import Archive
from archive.core import parsing
from archive.search.filters import Filters, parse_filters
from archive.search.order import Order, parse_order
from processing.core.errors import UsageError
from processing.core.text import printable, suggestion
from web.common.admission import current_ticket


def current_archive() -> Archive:
    """Give the archive that this application serves, held to this request's limits."""
    return current_app.extensions["archive"].limited(current_ticket().limits)


def arguments() -> list[tuple[str, str]]:
    """List the query's names and values, with each name in lower case and with hyphens."""
    return [(name.lower().replace("_", "-"), value.strip()) for name, value in request.args.items(multi=True)]


def other_arguments(*own: str) -> list[tuple[str, str]]:
    """List the query's names and values, without a route's `own` and without empty ones."""
    return [(name, value) for name, value in arguments() if name not in own and value]


def query_text(*without: str, **changed: str) -> str:
    """Write this request's query string again, `without` some names and with others `changed`."""
    return urlencode([*other_arguments(*without, *changed), *changed.items()], safe=",:")


def requested_filters(*own: str, **defaults: Any) -> Filters:
    """Parse every argument that is not one of the route's `own` as a filter of products, over `defaults`."""
    return parse_filters(((name, value) for name, value in arguments() if name not in own), **defaults)


def requested_order(filters: Filters) -> Order:
    """Parse the argument `sort`."""
    return parse_order(single("sort"), filters)


def every(name: str) -> list[str]:
    """List the values of an argument that may be repeated."""
    return [value for key, value in other_arguments() if key == name]


def single(name: str) -> str | None:
    """Give an argument's value, or None. Raises `UsageError` if it has two different ones."""
    values = set(every(name))
    if len(values) > 1:
        raise UsageError(f"{name} is given twice, with different values")
    return values.pop() if values else None


def requested_limit(most: int) -> int | None:
    """Parse the argument `limit`, a whole number from 1 to `most`."""
    text = single("limit")
    if text is not None and not (re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= most):
        raise UsageError(f"limit '{printable(text, 40)}': it must be a whole number from 1 to {most}")
    return None if text is None else int(text)


def refuse_others(*own: str) -> None:
    """Raise `UsageError` if the request has an argument that is not one of the route's `own`."""
    for name, _ in arguments():
        if name not in own:
            advice = suggestion(name[:80], own) if own else "This route takes none."
            raise UsageError(f"unknown parameter '{printable(name, 80)}'. {advice}")


def requested_day(text: str) -> date:
    """Parse a date in a route's path. Raises `UsageError`."""
    try:
        return parsing.day(text)
    except ValueError as error:
        raise UsageError(f"date '{printable(text, 40)}': {error}") from None


def requested_before() -> int | None:
    """Parse the argument `before`: the number below which a list that has the newest first goes on."""
    text = single("before")
    if text is not None and not (text.isascii() and text.isdigit() and len(text) < 19):
        raise UsageError(f"before '{printable(text, 40)}': write the number of a list's last item")
    return None if text is None else int(text)
