"""What a request asks for."""

import re
from datetime import date

from flask import current_app, request

from archive.connection import Archive
from archive.search import parsing
from archive.search.filters import Filters, parse_filters
from processing.errors import UsageError
from processing.text import printable


def current_archive() -> Archive:
    return current_app.extensions["archive"]


def other_arguments(*own: str) -> list[tuple[str, str]]:
    """The query's names and values, without a route's own and without empty ones."""
    return [
        (name, value) for name, value in request.args.items(multi=True) if name not in own and value.strip()
    ]


def requested_filters(*own: str) -> Filters:
    """Every argument that is not one of the route's own must be a filter."""
    return parse_filters((name, value) for name, value in request.args.items(multi=True) if name not in own)


def single(name: str) -> str | None:
    values = {value.strip() for value in request.args.getlist(name)} - {""}
    if len(values) > 1:
        raise UsageError(f"{name} is given twice, with different values")
    return values.pop() if values else None


def requested_limit(most: int) -> int | None:
    text = single("limit")
    if text is not None and not (re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= most):
        raise UsageError(f"limit '{printable(text, 40)}': it must be a whole number from 1 to {most}")
    return None if text is None else int(text)


def refuse_others(*own: str) -> None:
    for name in request.args:
        if name not in own:
            raise UsageError(f"unknown parameter '{printable(name, 80)}'")


def requested_day(text: str) -> date:
    try:
        return parsing.day(text)
    except ValueError as error:
        raise UsageError(f"date '{printable(text, 40)}': {error}") from None
