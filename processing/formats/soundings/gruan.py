"""Read GRUAN's radiosonde products, RS92-GDP and RS41-GDP."""

from datetime import UTC, datetime, timedelta

import numpy as np

from processing.atmosphere.moist_air import STANDARD_GRAVITY
from processing.atmosphere.soundings import UnusableError, vapour_from
from processing.core.arrays import Array
from processing.core.errors import InputError
from processing.core.references import ReferenceProfile, SoundingReport
from processing.formats.common.interface import Format, Found, Skipped, Source
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.units import known_conversion
from processing.formats.soundings.collection import checked_humidity, sounding
from processing.geodesy.ellipsoid import geopotential_at


def _launch(file: NetcdfFile) -> datetime:
    """Return the time of the first sample (UTC). GRUAN counts from it, but a rewritten file may not."""
    units = file.variable_text("time", "units")
    unit, _, origin = units.partition(" since ")
    elapsed = file.values("time")
    try:
        if (to_seconds := known_conversion(unit, "s")) is None:
            raise ValueError
        start = datetime.fromisoformat(origin.strip().removesuffix("UTC").strip())
        launch = start + timedelta(seconds=round(float(to_seconds(elapsed[np.isfinite(elapsed)].min())), 3))
    except (ValueError, OverflowError):
        raise InputError(f"time gives no date with the units {units[:60]!r}") from None
    return launch.astimezone(UTC) if launch.tzinfo else launch.replace(tzinfo=UTC)


def _height(file: NetcdfFile, latitude: float) -> Array:
    """Return geopotential height (m). `alt` is that in one product, and geometric altitude in the other."""
    if not file.has("geopot", "alt_gph") and file.variable_text("alt", "standard_name") == "altitude":
        return geopotential_at(file.si("alt", usual="m"), latitude) / STANDARD_GRAVITY
    return file.si("geopot", "alt_gph", "alt", usual="gpm")


def _launch_site(file: NetcdfFile) -> tuple[float, float]:
    """Return the latitude and longitude of the earliest sample that has them, in any order of samples."""
    latitude, longitude = (file.si(name, usual="deg").ravel() for name in ("lat", "lon"))
    elapsed = file.values("time").ravel()
    order = np.argsort(elapsed) if elapsed.size == latitude.size else np.arange(latitude.size)
    first = order[np.argmax(np.isfinite(latitude + longitude)[order])]
    return float(latitude[first]), float(longitude[first])


def _read_sounding(file: NetcdfFile) -> ReferenceProfile | SoundingReport:
    latitude, longitude = _launch_site(file)
    # The products differ: relative humidity is a fraction in one, and per cent in the other.
    usual_humidity = "%" if (file.values("rh") > 1.5).any() else "1"
    pressure, temperature, humidity, height = (
        values.ravel()
        for values in (
            file.si("press", usual="hPa"),
            file.si("temp", usual="K"),
            file.si("rh", usual=usual_humidity),
            _height(file, latitude),
        )
    )
    if not pressure.size == temperature.size == humidity.size == height.size:
        raise InputError("its pressure, temperature, humidity and height are not on the same dimensions")
    return sounding(
        file.text("g.General.SiteWmoId", "g.Site.WmoId", "g.General.SiteCode", "g.Site.Key"),
        _launch(file),
        launched=True,
        latitude=latitude,
        longitude=longitude,
        pressure=pressure,
        temperature=temperature,
        vapour=vapour_from(temperature, np.array(np.nan), checked_humidity(humidity, pressure)),
        height=height,
    )


def _read(source: Source) -> list[Found]:
    try:
        return [_read_sounding(source.netcdf)]
    except UnusableError as error:
        return [Skipped(str(error), 1)]


def _recognises(source: Source) -> bool:
    return source.has_variable("press") and bool(source.netcdf.text("g.Product.Code", "g.Product.Key"))


FORMAT = Format("GRUAN", _recognises, _read)
