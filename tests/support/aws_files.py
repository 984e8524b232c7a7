"""Records written in the two layouts of the AWS open data bucket, as their descriptions give them."""

import netCDF4
import numpy as np

from processing.formats.common.netcdf import scratch_path
from processing.geodesy.time_scales import gps_from_utc
from processing.simulation.gnss.ground import turned

FILL = -9.99e20
# By a word of the name in version 2.0: the units in version 1.1 and in 2.0.
_UNITS = {
    "frequency": ("Hz", "Hz"),
    "snr": ("V/V (1 Hz)", "1"),
    "latitude": ("degrees north", "degrees_north"),
    "longitude": ("degrees east", "degrees_east"),
    "orientation": ("degrees", "degrees"),
    "bending": ("radians", "radians"),
    "refractivity": ("N-units", "1"),
    "pressure": ("Pa", "Pa"),
    "temperature": ("K", "K"),
    **dict.fromkeys(("phase", "orbit", "undulation", "radius", "impact", "altitude"), ("m", "meter")),
}


def _units(old, name, dimensions, event):
    if name == "time" and dimensions:
        return "seconds" if old else f"seconds since {event.time:%Y-%m-%d %H:%M:%S} UTC"
    if name.endswith("time"):
        return "GPS seconds" if old else "seconds since 1980-01-06 00:00:00 UTC"
    return next((units[not old] for word, units in _UNITS.items() if word in name), None)


def _file(layout, event, variables, centre="ucar", converted=None):
    """Each variable is: old name, new name, dimensions as in version 1.1, values."""
    old = layout == "1.1"
    with scratch_path() as path:
        with netCDF4.Dataset(path, "w") as dataset:
            keys = (
                ("AWSversion", "processing_center", "processing_center_version", "leo", "occGnss")
                if old
                else ("ShortName", "institution", "institution_version", "receiver", "transmitter")
            )
            values = layout, centre, "2021.0390", event.receiver, event.transmitter
            dataset.setncatts(dict(zip(keys, values, strict=True)))
            if converted:
                dataset.setncattr("processing_center_path" if old else "institution_path", converted)
            for *names, dimensions, values in variables:
                group, _, name = names[not old].rpartition("/")
                place = dataset.createGroup(group) if group else dataset
                if not old and dimensions[:1] == ("time",):
                    dimensions, values = dimensions[::-1], np.transpose(values)
                for dimension, size in zip(dimensions, np.shape(values), strict=True):
                    if dimension not in place.dimensions:
                        place.createDimension(dimension, size)
                variable = place.createVariable(name, "f8", dimensions)
                if units := _units(old, names[1], dimensions, event):
                    variable.units = units
                variable[...] = np.nan_to_num(values, nan=FILL)
        return path.read_bytes()


def level_1b(layout, phase, frame_of_reception=False, **source):
    """The signals come lower first, after one that was never tracked."""
    flight = np.linalg.norm(phase.transmitter_position - phase.receiver_position, axis=1) / 299_792_458
    near = turned(phase.receiver_position, -7.292115e-5 * phase.time)
    far = turned(
        phase.transmitter_position, -7.292115e-5 * (phase.time - (0 if frame_of_reception else flight))
    )
    blank, table = np.nan * phase.time, ("time", "signal")
    return _file(
        layout,
        phase.event,
        [
            ("startTime", "start_time", (), phase.epoch),
            ("time", "time", ("time",), phase.time),
            (
                "carrierFrequency",
                "carrier_frequency",
                ("signal",),
                [1176.45e6, phase.frequency_l2, phase.frequency_l1],
            ),
            ("navBitsPresent", "nav_bits_present", ("signal",), [0, 0, phase.open_loop_model is not None]),
            ("snr", "snr", table, np.transpose([blank, phase.snr_l2, phase.snr_l1])),
            ("excessPhase", "excess_phase", table, np.transpose([blank, phase.phase_l2, phase.phase_l1])),
            (
                "phaseModel",
                "phase_model",
                table,
                np.transpose(
                    [blank, blank, blank if phase.open_loop_model is None else phase.open_loop_model]
                ),
            ),
            ("positionLEO", "receiver_orbit", ("time", "xyz"), near),
            ("positionGNSS", "transmitter_orbit", ("time", "xyz"), far),
        ],
        **source,
    )


def _place(event):
    return [
        ("refTime", "time", (), gps_from_utc(event.time)),
        ("refLatitude", "reference_latitude", (), event.latitude),
        ("refLongitude", "reference_longitude", (), event.longitude % 360),
        ("setting", "setting", (), float(event.direction == "setting")),
    ]


def level_2a(layout, profile):
    rays, levels = profile.by_impact, profile.by_altitude
    raw = np.transpose(
        [rays.values.get(f"bending_angle_l{band}", np.nan * rays.coordinate) for band in (1, 2)]
    )
    return _file(
        layout,
        profile.event,
        [
            *_place(profile.event),
            ("undulation", "pre_Abel/geoid_undulation", (), profile.geoid_undulation),
            ("radiusOfCurvature", "pre_Abel/radius_of_curvature", (), profile.radius_of_curvature),
            ("impactParameter", "pre_Abel/impact_parameter", ("impact",), rays.coordinate[::-1]),
            ("bendingAngle", "pre_Abel/bending_angle", ("impact",), rays["bending_angle"][::-1]),
            ("carrierFrequency", "pre_Abel/carrier_frequency", ("signal",), [1575.42e6, 1227.6e6]),
            ("rawBendingAngle", "pre_Abel/raw_bending_angle", ("impact", "signal"), raw[::-1]),
            ("altitude", "post_Abel/altitude", ("level",), levels.coordinate),
            ("refractivity", "post_Abel/refractivity", ("level",), levels["refractivity"]),
            ("dryPressure", "post_Abel/dry_pressure", ("level",), levels["dry_pressure"]),
            ("latitude", "post_Abel/latitude", ("level",), levels["latitude"]),
            ("longitude", "post_Abel/longitude", ("level",), levels["longitude"]),
            ("orientation", "post_Abel/orientation", ("level",), rays["impact_azimuth"]),
        ],
    )


def level_2b(layout, profile):
    levels = profile.by_altitude
    columns = [(name, name, ("level",), levels[name]) for name in ("pressure", "temperature", "refractivity")]
    vapour = "waterVaporPressure", "water_vapor_partial_pressure", ("level",), levels["water_vapour_pressure"]
    height = "altitude", "altitude", ("level",), levels.coordinate
    return _file(layout, profile.event, [*_place(profile.event), height, *columns, vapour])
