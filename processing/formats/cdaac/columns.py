"""Read CDAAC's echPrf, ecmPrf and eraPrf: an ECMWF model column at one occultation."""

import numpy as np

from processing.atmosphere import moist_air
from processing.atmosphere.soundings import thinned, within
from processing.core.errors import InputError
from processing.core.records import ascending_column
from processing.core.references import ReferenceProfile
from processing.formats.cdaac import header
from processing.formats.common.interface import Format, Found, Source
from processing.formats.common.physical_range import check_levels

_OTHER_MODELS = ("gfsprf", "avnprf", "ncpprf", "sonprf")


def _read(source: Source) -> list[Found]:
    # These have the same layout, and only their names tell them apart.
    if source.name.lower().startswith(_OTHER_MODELS):
        raise InputError(f"by its name it is {source.name[:6]}, which is not from ECMWF")
    file = source.netcdf
    event = header.event(source, file.si_number("lat", usual="deg"), file.si_number("lon", usual="deg"))
    altitude = file.series("MSL_alt", usual="km")
    air = {
        "pressure": file.series("Pres", usual="mb"),
        "temperature": file.series("Temp", usual="C"),
        "water_vapour_pressure": file.series("Vp", usual="mb"),
    }
    if column := ascending_column(altitude, **air):
        # This refuses a wrong unit. Single impossible levels are dropped below.
        check_levels(column.coordinate, column.values)
    table = np.array(
        [
            within(altitude, -1e3, 150e3),
            within(air["pressure"], 1e-6, 110e3),
            within(air["temperature"], 100, 400),
            np.maximum(air["water_vapour_pressure"], 0.0),
        ]
    )
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.shape[1] < 2:
        raise InputError(
            "it has fewer than two levels with altitude, pressure, temperature and vapour pressure"
        )
    altitude, pressure, temperature, vapour = table[:, np.argsort(table[0])]
    # Only gravity depends on this latitude.
    latitude = 45.0 if event.latitude is None else event.latitude
    levels = moist_air.reference_levels(altitude, pressure, temperature, vapour, latitude)
    return [
        ReferenceProfile(
            reference="ecmwf",
            name=f"{event.transmitter}-{event.receiver}",
            time=event.time,
            time_basis="occultation",
            latitude=event.latitude,
            longitude=event.longitude,
            levels=thinned(levels),
            simulated=event.simulated,
        )
    ]


def _recognises(source: Source) -> bool:
    return all(source.has_variable(name) for name in ("MSL_alt", "Pres", "Temp", "Vp"))


FORMAT = Format("CDAAC echPrf/ecmPrf/eraPrf", _recognises, _read)
