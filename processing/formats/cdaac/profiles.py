"""Read CDAAC's profiles: atmPrf (dry), wetPrf and wetPf2 (moist), and ionPrf (electron density)."""

import numpy as np

from processing.atmosphere.moist_air import specific_humidity
from processing.core.arrays import Array, wrap_longitude
from processing.core.checks import Check, Comparison
from processing.core.errors import InputError
from processing.core.records import Column, Event, Profile, Record, ascending_column
from processing.formats.cdaac import header
from processing.formats.common.assumptions import assume
from processing.formats.common.interface import Format, Source
from processing.formats.common.netcdf import NetcdfFile
from processing.recipes.quality_limits import Limits


def _track(file: NetcdfFile) -> tuple[Array | None, Array | None]:
    """Read the tangent points' latitudes and longitudes."""
    longitude = file.optional_series("Lon", "GEO_lon", usual="deg")
    return file.optional_series("Lat", "GEO_lat", usual="deg"), None if longitude is None else wrap_longitude(
        longitude
    )


def _by_altitude(file: NetcdfFile, **values: Array | None) -> Column | None:
    latitude, longitude = _track(file)
    return ascending_column(
        file.series("MSL_alt", usual="km"), latitude=latitude, longitude=longitude, **values
    )


def _located_event(source: Source) -> Event:
    """Read the event, placed at the stated occultation point or else at the lowest tangent point."""
    file = source.netcdf
    latitude = file.si_number("lat", "edmaxlat", usual="deg")
    longitude = file.si_number("lon", "edmaxlon", usual="deg")
    if latitude is None or longitude is None:
        latitudes, longitudes = _track(file)
        altitude = file.series("MSL_alt", usual="km")
        if latitudes is not None and longitudes is not None:
            altitude = np.where(np.isfinite(latitudes) & np.isfinite(longitudes), altitude, np.nan)
            if np.isfinite(altitude).any():
                lowest = np.nanargmin(altitude)
                latitude, longitude = float(latitudes[lowest]), float(longitudes[lowest])
                assume("the file states no occultation point, so the lowest tangent point is taken")
    return header.event(source, latitude, longitude)


def _impact_parameter(file: NetcdfFile, radius: float | None, undulation: float | None) -> Array | None:
    """Read the impact parameter (m), or derive it from the impact height that newer files give."""
    stated = file.optional_series("Impact_parm", usual="km")
    if (stated is not None and np.isfinite(stated).any()) or not file.has("Impact_height"):
        return stated
    if radius is None or undulation is None:
        raise InputError("Impact_height needs the attributes rfict and rgeoid")
    return file.series("Impact_height", usual="km") + (radius + undulation)


def _stated_noise(file: NetcdfFile) -> list[Check]:
    """Return the centre's own SMEAN and STDV as checks for information. Its QC flag already covers them."""
    comparisons: dict[str, Comparison] = {"smean": "magnitude at most", "stdv": "at most"}
    return [
        Check(
            name,
            value,
            comparison,
            getattr(Limits(), name),
            "rad",
            "not-applicable",
            "as the centre states it",
        )
        for name, comparison in comparisons.items()
        if (value := file.number(name)) is not None
    ]


def _read_atmosphere(source: Source) -> list[Record]:
    file = source.netcdf
    radius = file.si_number("rfict", usual="km")
    undulation = file.si_number("rgeoid", usual="km")
    latitude, longitude = _track(file)
    aircraft = file.optional_series("Aircraft_height", usual="km")
    azimuth = file.optional_series("Azim", usual="deg")
    receiver_altitude = None
    if aircraft is not None and np.isfinite(aircraft).any():
        receiver_altitude = float(np.nanmedian(aircraft))
    profile = Profile(
        event=_located_event(source),
        origin=header.origin(source),
        kind="profile",
        by_altitude=_by_altitude(
            file,
            refractivity=file.optional_series("Ref", usual="N"),
            refractivity_uncertainty=file.optional_series("Ref_stdv", usual="N"),
            dry_temperature=file.optional_series("Temp", usual="C"),
            dry_pressure=file.optional_series("Pres", usual="mb"),
        ),
        by_impact=ascending_column(
            _impact_parameter(file, radius, undulation),
            bending_angle=file.optional_series("Bend_ang", usual="rad"),
            bending_angle_uncertainty=file.optional_series("Bend_ang_stdv", usual="rad"),
            bending_angle_l1=file.optional_series("Bend_ang1", usual="rad"),
            bending_angle_l2=file.optional_series("Bend_ang2", usual="rad"),
            optimised_bending_angle=file.optional_series("Opt_bend_ang", usual="rad"),
            impact_latitude=latitude,
            impact_longitude=longitude,
            impact_azimuth=None if azimuth is None else azimuth % 360,
        ),
        radius_of_curvature=radius,
        geoid_undulation=undulation,
        snr=file.number("snr1avg"),
        receiver_altitude=receiver_altitude,
        checks=(*header.verdict_checks(file), *_stated_noise(file)),
    )
    return [profile]


def _is_moist(source: Source) -> bool:
    """Whether this is wetPrf or wetPf2. ECMWF columns (echPrf, eraPrf) have `Vp` too, but not the rest."""
    return source.has_variable("Vp") and source.has_variable("Ref_obs", "sph", "rh", "temp_dry")


def _read_moist(source: Source) -> list[Record]:
    file = source.netcdf
    pressure, vapour = (file.optional_series(name, usual="mb") for name in ("Pres", "Vp"))
    levels = _by_altitude(
        file,
        temperature=file.optional_series("Temp", usual="C"),
        pressure=pressure,
        water_vapour_pressure=vapour,
        specific_humidity=None if pressure is None or vapour is None else specific_humidity(vapour, pressure),
        refractivity=file.optional_series("Ref_obs", "Ref", usual="N"),
        analysed_refractivity=file.optional_series("Ref", usual="N") if file.has("Ref_obs") else None,
        dry_temperature=file.optional_series("temp_dry", usual="C"),
        dry_pressure=file.optional_series("pres_dry", usual="mb"),
    )
    event = _located_event(source)
    checks = header.verdict_checks(file)
    return [Profile(event, header.origin(source), "moist-profile", levels, checks=checks)]


def _read_ionosphere(source: Source) -> list[Record]:
    file = source.netcdf
    levels = _by_altitude(
        file,
        electron_density=file.series("ELEC_dens", usual="el/cm3"),
        total_electron_content=file.optional_series("TEC_cal", usual="TECU"),
    )
    event = _located_event(source)
    checks = header.verdict_checks(file)
    return [Profile(event, header.origin(source), "electron-density", levels, checks=checks)]


def _is_atmosphere(source: Source) -> bool:
    return (
        source.has_variable("Bend_ang", "Ref")
        and source.has_variable("MSL_alt")
        and not source.has_variable("Vp")
    )


ATMOSPHERE = Format("CDAAC atmPrf", _is_atmosphere, _read_atmosphere, rank=2)
MOIST = Format("CDAAC wetPrf/wetPf2", _is_moist, _read_moist)
IONOSPHERE = Format("CDAAC ionPrf", lambda source: source.has_variable("ELEC_dens"), _read_ionosphere)
