"""Every setting, read from the environment. The manual's list of settings is made from this module."""

import os
import re
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from archive.core.parsing import number, words
from processing.core.errors import UsageError
from processing.core.text import printable

PREFIX = "OCCULTA_"
TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)")
INTERVAL = re.compile(r"every\s*([1-9]\d{0,4})\s*(s|min|h)")
Network = IPv4Network | IPv6Network
_LOG_LEVELS = ("debug", "info", "warning", "error")


def _between(lowest: float, highest: float) -> BeforeValidator:
    return BeforeValidator(lambda text: number(str(text), lowest, highest, ""))


def _whole(lowest: int, highest: int) -> BeforeValidator:
    def parse(text: Any) -> int:
        if not (value := number(str(text), -1e18, 1e18, "")).is_integer() or not lowest <= value <= highest:
            raise ValueError(f"must be a whole number from {lowest} to {highest}")
        return int(value)

    return BeforeValidator(parse)


def _log_level(text: str) -> str:
    if text.lower() not in _LOG_LEVELS:
        raise ValueError(f"must be one of {', '.join(_LOG_LEVELS)}")
    return text.lower()


def _schedule(text: str) -> str:
    if not (TIME_OF_DAY.fullmatch(text.lower()) or INTERVAL.fullmatch(text.lower())):
        raise ValueError(f"is '{printable(text, 80)}'; write a UTC time like 03:00, or like 'every 6 h'")
    return text.lower()


def _web_address(text: str | None) -> str | None:
    if text and not text.lower().startswith(("http://", "https://")):
        raise ValueError("must start with http:// or https://")
    return text


def networks(text: str) -> list[Network]:
    """Parse a list of IP addresses and networks. Raises `ValueError`, naming an entry that is neither."""
    found = []
    for word in words(text):
        try:
            found.append(ip_network(word.strip("[]"), strict=False))
        except ValueError:
            raise ValueError(
                f"has '{printable(word, 80)}'; write IP addresses or networks, like 127.0.0.1, 10.0.0.0/8"
            ) from None
    return found


def _network_list(text: str) -> str:
    networks(text)
    return text


def _setting(default: Any, topic: str, description: str, **more: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"topic": topic}, **more)


_Kilometres = Annotated[float, _between(0, 2000)]
_Hours = Annotated[float, _between(0, 48)]
# The topics under which the manual lists the settings.
_ARCHIVE = "Where the archive is"
_S3 = "A store in S3"
_RUNNING = "Running"
_SITE = "The site"
_NIGHTLY = "The nightly run"
_COLLOCATION = "Collocation"
_FETCHING = "Fetching"


class Settings(BaseSettings):
    """Occulta's settings.

    Each field is the variable OCCULTA_ followed by its name in capitals. An empty variable counts as unset.
    """

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    home: Path | None = _setting(
        None,
        _ARCHIVE,
        "The folder of the embedded services, logs and default store. Unset: `~/.local/share/occulta`",
    )
    database_url: str | None = _setting(
        None, _ARCHIVE, "Like `postgresql://user:password@host/name`. Unset: the embedded PostgreSQL"
    )
    broker_url: str | None = _setting(
        None, _ARCHIVE, "A `redis://` or `amqp://` address. Unset: the embedded Valkey"
    )
    store_url: str | None = _setting(
        None, _ARCHIVE, "A folder, `file:///folder` or `s3://bucket/folder`. Unset: `store` in the home"
    )
    site_database_url: str | None = _setting(
        None, _ARCHIVE, "The database address of a read-only role, for the site"
    )

    s3_endpoint: str = _setting("", _S3, "The server, like `https://s3.example.org`")
    s3_access_key: str = _setting("", _S3, "The access key. No AWS profile is read")
    s3_secret_key: str = _setting("", _S3, "The secret key")
    s3_region: str = _setting("us-east-1", _S3, "The bucket's region")

    user: str | None = _setting(None, _RUNNING, "Who is recorded in logs and runs. Unset: your login")
    institution: str = _setting(
        "Occulta archive", _RUNNING, "The creator in the citation of a version made here"
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_log_level)] = (
        _setting("info", _RUNNING, "How much the services log: `debug`, `info`, `warning` or `error`")
    )
    task_seconds: Annotated[float, _between(1, 86400)] = _setting(
        600, _RUNNING, "How long a worker may take for a solution or a batch of retrievals"
    )
    broker_seconds: Annotated[float, _between(300, 7 * 86400)] | None = _setting(
        None,
        _RUNNING,
        "How long your own broker waits for a message to be acknowledged; tasks are kept shorter. "
        "Unset: 1800 for RabbitMQ and 3600 for Redis",
    )
    quarantine_days: Annotated[float, _between(1, 36500)] = _setting(
        30, _RUNNING, "How long a removed file is kept"
    )

    site_workers: Annotated[int, _whole(1, 256)] = _setting(2, _SITE, "The number of processes")
    site_threads: Annotated[int, _whole(1, 32)] = _setting(
        4, _SITE, "How many searches each process answers at once, and as many pages and files"
    )
    site_downloads: Annotated[int, _whole(1, 32)] = _setting(
        2, _SITE, "How many downloads and diffs each process builds at once"
    )
    site_query_seconds: Annotated[float, _between(0.1, 86400)] = _setting(
        30, _SITE, "How long a database statement may take. Downloads and diffs have at least an hour"
    )
    site_cache_mb: Annotated[int, _whole(0, 10**9)] = _setting(
        2000, _SITE, "The most megabytes of downloads and plots in `site-cache` in the home. 0 keeps none"
    )
    trusted_proxies: Annotated[str, AfterValidator(_network_list)] = _setting(
        "",
        _SITE,
        "The IP addresses or networks of the reverse proxies whose `X-Forwarded-` headers are believed. "
        "Unset: only `X-Forwarded-Proto` is, from this machine",
    )

    nightly_at: Annotated[str, AfterValidator(_schedule)] = _setting(
        "03:00", _NIGHTLY, "A UTC time, or an interval like `every 6 h` (`s`, `min` or `h`)"
    )
    nightly_versions: str = _setting(
        "", _NIGHTLY, "The versions to validate, with commas between. Unset: all but withdrawn ones"
    )
    webhook_url: Annotated[str | None, AfterValidator(_web_address)] = _setting(
        None, _NIGHTLY, "Where new alerts and problems are posted"
    )

    radiosonde_km: _Kilometres = _setting(
        400, _COLLOCATION, "The greatest distance to a radiosonde's launch site"
    )
    radiosonde_hours: _Hours = _setting(6, _COLLOCATION, "The greatest time lag to a sounding")
    occultation_km: _Kilometres = _setting(300, _COLLOCATION, "The greatest distance to another occultation")
    occultation_hours: _Hours = _setting(2, _COLLOCATION, "The greatest time lag to another occultation")
    model_hours: _Hours = _setting(
        3, _COLLOCATION, "The greatest time lag to model fields that are used alone"
    )
    model_gap_hours: _Hours = _setting(
        12, _COLLOCATION, "The longest gap between two model times that are interpolated"
    )

    fetch_file: Path | None = _setting(
        None, _FETCHING, "What is fetched each night. Unset: `fetch.toml` in the home"
    )
    fetch_pause: Annotated[float, _between(0, 600)] = _setting(
        2, _FETCHING, "Seconds before a download's second attempt; each later pause is twice as long"
    )
    cdaac_url: str = _setting("https://data.cosmic.ucar.edu/gnss-ro", _FETCHING, "UCAR's CDAAC")
    aws_url: str = _setting("https://gnss-ro-data.s3.amazonaws.com", _FETCHING, "The AWS open data bucket")
    igra_url: str = _setting(
        "https://www.ncei.noaa.gov/data/integrated-global-radiosonde-archive",
        _FETCHING,
        "NOAA's radiosonde archive",
    )
    era5_url: str = _setting("https://cds.climate.copernicus.eu/api", _FETCHING, "The Climate Data Store")
    igs_url: str = _setting(
        "https://igs.bkg.bund.de/root_ftp/IGS/products", _FETCHING, "The IGS's orbits and clocks, at BKG"
    )
    gfz_url: str = _setting("https://isdc-data.gfz.de/gnss/products", _FETCHING, "GFZ's orbits and clocks")
    products_url: str = _setting(
        "", _FETCHING, "The address template of orbit and clock products. Unset: those of the IGS"
    )
    era5_key: str | None = _setting(
        None,
        _FETCHING,
        "The Climate Data Store's access token. Unset: `CDSAPI_KEY`, or else the key in `CDSAPI_RC`",
        validation_alias=AliasChoices("OCCULTA_ERA5_KEY", "CDSAPI_KEY"),
    )
    cdsapi_rc: Path | None = _setting(
        None,
        _FETCHING,
        "The settings file of ECMWF's `cdsapi`. Unset: `~/.cdsapirc`",
        validation_alias="CDSAPI_RC",
    )

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, values: dict[str, Any]) -> dict[str, Any]:
        stripped = {
            name: value.strip() if isinstance(value, str) else value for name, value in values.items()
        }
        return {name: value for name, value in stripped.items() if value != ""}


@lru_cache(maxsize=1)
def _parsed(variables: tuple[tuple[str, str], ...]) -> Settings:
    """Read the settings. The argument is only the cache's key, so a changed environment is read again."""
    try:
        return Settings()
    except ValidationError as error:
        # Pydantic's own text would repeat the value, which may be a secret.
        first = error.errors()[0]
        cause = str(first.get("ctx", {}).get("error", first["msg"])).strip()
        raise UsageError(f"{PREFIX}{str(first['loc'][0]).upper()} {cause}") from None


def current_settings() -> Settings:
    """The settings in this process's environment. Raises `UsageError`, naming a variable that is wrong."""
    return _parsed(tuple(item for item in os.environ.items() if item[0].startswith((PREFIX, "CDSAPI_"))))


def child_environment(without_prefix: str | None = None) -> dict[str, str]:
    """A copy of this process's environment for a child, less the variables with this prefix."""
    if not without_prefix:
        return dict(os.environ)
    return {name: value for name, value in os.environ.items() if not name.startswith(without_prefix)}
