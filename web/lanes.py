"""Spans of time as bars in lanes, on one axis."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

_STEPS = (
    1,
    10,
    60,
    600,
    1800,
    3600,
    3 * 3600,
    6 * 3600,
    86400,
    7 * 86400,
    30 * 86400,
    91 * 86400,
    365 * 86400,
)
_MOST_TICKS = 6
# Per cent of the axis. What is narrower is widened to this, be it a span or a gap.
_THINNEST = 0.25


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def _bars(spans: Sequence[Sequence[str]], first: float, length: float) -> list[dict[str, Any]]:
    bars: list[dict[str, Any]] = []
    for start, end in spans:
        left, right = (100 * (_seconds(each) - first) / length for each in (start, end))
        if bars and right - bars[-1]["x"] < 2 * _THINNEST:
            bars[-1] |= {"end": end, "parts": bars[-1]["parts"] + 1}
            continue
        if bars:
            bars[-1]["width"] = max(min(bars[-1]["width"], left - bars[-1]["x"] - _THINNEST), _THINNEST)
        width = max(right - left, _THINNEST)
        bars.append({"x": min(left, 100 - width), "width": width, "start": start, "end": end, "parts": 1})
    return bars


def lanes(spans: Sequence[Sequence[Sequence[str]]]) -> dict[str, Any] | None:
    """From each lane's spans, in order, as pairs of ISO times."""
    ends = [_seconds(end) for own in spans for span in own[:1] + own[-1:] for end in span]  # type: ignore[operator]
    if not ends:
        return None
    first, length = min(ends), max(max(ends) - min(ends), 1.0)
    step = next(
        (each for each in _STEPS if length / each <= _MOST_TICKS), _STEPS[-1] * -(-length // _STEPS[-1] // 5)
    )
    style = (
        "%H:%M:%S" if step < 60 else "%H:%M" if step < 86400 else "%Y-%m-%d" if step < _STEPS[-1] else "%Y-%m"
    )
    origin = datetime(1970, 1, 1, tzinfo=UTC)
    ticks = [number * step for number in range(int(first // step) + 1, int((first + length) // step) + 1)]
    return {
        "bars": [_bars(own, first, length) for own in spans],
        "ticks": [
            {"x": place, "text": (origin + timedelta(seconds=tick)).strftime(style)}
            for tick in ticks
            if 5 < (place := 100 * (tick - first) / length) < 95
        ],
        "ends": [f"{origin + timedelta(seconds=each):%Y-%m-%d %H:%M}" for each in (first, first + length)],
    }
