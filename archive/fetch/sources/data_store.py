"""ERA5 fields on pressure levels, requested from the Climate Data Store through ECMWF's `cdsapi`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from requests import JSONDecodeError

from archive.core.errors import NotFoundError, ServiceError
from archive.core.secrets import scrubbed
from archive.core.settings import current_settings
from archive.fetch.downloader import TRIES
from archive.fetch.web_pages import is_page, page_refusal
from processing.core.errors import UsageError

DATASET = "reanalysis-era5-pressure-levels"
VARIABLES = ("temperature", "specific_humidity", "geopotential")
# ERA5's 37 pressure levels, in hPa.
_LEVELS = (
    1,
    2,
    3,
    5,
    7,
    10,
    20,
    30,
    50,
    70,
    *range(100, 250, 25),
    *range(250, 750, 50),
    *range(750, 1001, 25),
)
# Phrases by which the data store says that it does not have a day yet.
_NOT_YET = ("available yet", "no data is available")


def access_token() -> str:
    """Return the personal access token, from the settings or else from the `.cdsapirc` file."""
    from cdsapi.api import read_config

    settings = current_settings()
    file = settings.cdsapi_rc or Path.home() / ".cdsapirc"
    key = settings.era5_key or (file.exists() and read_config(file).get("key"))
    if not key or ":" in key:
        raise UsageError("era5 needs a personal access token of the Climate Data Store, in OCCULTA_ERA5_KEY")
    return key.strip()


def _selection(day: date, hours: Sequence[int], grid: float) -> dict[str, Any]:
    return {
        "product_type": ["reanalysis"],
        "variable": list(VARIABLES),
        "pressure_level": [str(level) for level in _LEVELS],
        "year": [f"{day:%Y}"],
        "month": [f"{day:%m}"],
        "day": [f"{day:%d}"],
        "time": [f"{hour:02d}:00" for hour in hours],
        "grid": [grid, grid],
        "data_format": "grib",
        "download_format": "unarchived",
    }


def request(address: str, key: str, day: date, hours: Sequence[int], grid: float) -> tuple[str, int]:
    """Ask for some hours of a day, wait in the data store's queue, and return the result's URL and size.

    The data store answers a repeated request from its cache. Raises `NotFoundError` if it has none of the
    hours yet.
    """
    import cdsapi

    try:
        client = cdsapi.Client(
            address,
            key,
            quiet=True,
            progress=False,
            retry_max=TRIES,
            sleep_max=max(15 * current_settings().fetch_pause, 0.1),
        )
        results = client.retrieve(DATASET, _selection(day, hours, grid))
        return results.location, results.content_length
    except Exception as error:
        if isinstance(error, JSONDecodeError) and is_page(error.doc.encode()):
            raise ServiceError(page_refusal(error.doc, address)) from None
        cause = scrubbed(" ".join(str(error).replace(key, "***").split()))
        if any(words in cause.lower() for words in _NOT_YET):
            raise NotFoundError(cause) from None
        raise ServiceError(f"the Climate Data Store did not deliver it: {cause[:400]}") from None
