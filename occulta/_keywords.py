"""Turn keyword arguments with Python values into the names and texts of an API query."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from archive.search.filters import FILTERS
from archive.search.track import track_parameter
from processing.core.errors import UsageError
from processing.core.text import printable, suggestion

Query = list[tuple[str, str]]

_FILTERS = {each.name: each for each in FILTERS}


def _text(name: str, value: object) -> str:
    """Write one value as a user would type it."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if name in ("start", "end"):
            # As a number, day 2015.010 would lose its last digit.
            raise UsageError(f"{name} {value}: give a date, or text like '2015.010'")
        return np.format_float_positional(value, trim="-")
    if isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).isoformat()
    if isinstance(value, time):
        return f"{value:%H:%M}"
    if isinstance(value, timedelta | np.timedelta64) and name.endswith("hours"):
        return _text(name, pd.Timedelta(value) / pd.Timedelta(hours=1))
    if isinstance(value, Integral | date | np.datetime64 | pd.Period):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    raise UsageError(f"{name}: it takes no {type(value).__name__}")


def _items(value: object) -> list[object]:
    """List the items of a sequence, set, array or series. Any other value is one item."""
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, str | bytes | Mapping | pd.DataFrame):
        return [value]
    if hasattr(value, "__array__"):
        return list(np.asarray(value).ravel())
    return list(value) if isinstance(value, Iterable) else [value]


def _track_table(track: Any) -> pd.DataFrame:
    """Put a track into a table whose times, which may have been its index, are a column."""
    if isinstance(track, xr.Dataset):
        track = track.to_dataframe()
    if not isinstance(track, pd.DataFrame):
        rows = list(track) if isinstance(track, Iterable) else [track]
        if not all(isinstance(row, tuple | list | np.ndarray) and len(row) == 3 for row in rows):
            raise UsageError("track: give a CSV file, a DataFrame, or a list of (time, latitude, longitude)")
        return pd.DataFrame(rows, columns=["time", "latitude", "longitude"])
    if isinstance(track.index, pd.DatetimeIndex) and track.select_dtypes(["datetime", "datetimetz"]).empty:
        track = track.rename_axis(track.index.name or "time")
    return track.reset_index([name for name in track.index.names if name and name not in track.columns])


def _texts(name: str, value: object) -> list[str]:
    """Write a keyword's value as the texts of one or more parameters of that name."""
    if name == "track":
        if isinstance(value, str | os.PathLike):
            return [track_parameter(value if isinstance(value, str) else Path(value))]
        return [track_parameter(_track_table(value).to_csv(index=False))]
    texts = [_text(name, item) for item in _items(value)]
    if not any(texts):
        # Leaving it out would select everything, where the caller has selected nothing.
        raise UsageError(f"{name} is empty; give a value, or None for no restriction")
    definition = _FILTERS.get(name)
    if definition and definition.repeatable:
        # One parameter each, since the length of a value is limited.
        return list(dict.fromkeys(filter(None, texts)))
    return [("-" if definition and definition.example == "FROM-TO" else ",").join(texts)]


def query_from(keywords: Mapping[str, object], options: Sequence[str] = ()) -> Query:
    """Write filters, and these further `options`, as an API query. A value of None is left out.

    Raises `UsageError` for any other keyword, so that a typing error never widens a search.
    """
    known = {name.replace("-", "_"): name for name in (*_FILTERS, *options)}
    query = []
    for keyword, value in keywords.items():
        if (name := known.get(keyword.lower().replace("-", "_"))) is None:
            raise UsageError(f"unknown keyword '{printable(keyword, 80)}'. {suggestion(keyword, known)}")
        if value is not None:
            query += [(name, text) for text in _texts(name, value)]
    return query


def checked_limit(limit: object) -> int | None:
    """Return a `limit` as a plain integer. Raises `UsageError` unless it is None or a count."""
    if limit is None:
        return None
    if isinstance(limit, bool) or not isinstance(limit, Integral) or int(limit) < 1:
        raise UsageError(f"limit {printable(repr(limit), 40)}: it must be a whole number from 1")
    return int(limit)
