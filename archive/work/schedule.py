"""When Celery beat starts the nightly run."""

import os
import re
from datetime import timedelta
from typing import Any

from processing.errors import UsageError
from processing.text import printable

NIGHTLY_TASK = "occulta.nightly"
_UNITS = {"s": 1, "min": 60, "h": 3600}


def nightly_setting() -> str:
    return os.environ.get("OCCULTA_NIGHTLY_AT", "").strip().lower() or "03:00"


def nightly_schedule() -> Any:
    from celery.schedules import crontab

    text = nightly_setting()
    if match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text):
        return crontab(hour=int(match[1]), minute=int(match[2]))
    if match := re.fullmatch(r"every\s*([1-9]\d{0,4})\s*(s|min|h)", text):
        return timedelta(seconds=int(match[1]) * _UNITS[match[2]])
    raise UsageError(
        f"OCCULTA_NIGHTLY_AT is '{printable(text, 80)}'; write a UTC time like 03:00, or like 'every 6 h'"
    )
