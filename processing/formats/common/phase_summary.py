"""The steps that phase readers share: checks of the arrays, and the event's position and SNR."""

from dataclasses import replace

import numpy as np

from processing.core.arrays import Array, median
from processing.core.errors import InputError
from processing.core.records import ExcessPhase
from processing.formats.common.netcdf import NetcdfFile
from processing.formats.common.snr_scale import SnrUnit, snr_factor
from processing.geodesy.ellipsoid import geodetic
from processing.geodesy.frames import earth_fixed_from_working
from processing.geodesy.line_of_sight import closest_points, reference_sample, straight_line_height
from processing.gnss.scintillation import s4_index

# The nominal height of the F region (m).
_F_REGION = 300e3
# The coarsest steps (m) in which a phase and a position may be stored. Single precision holds an excess phase
# of up to 65 km so finely, and any orbit.
COARSEST_PHASE = 4e-3
COARSEST_POSITION = 5.0
_PER_SAMPLE = (
    "time",
    "phase_l1",
    "phase_l2",
    "snr_l1",
    "snr_l2",
    "receiver_position",
    "transmitter_position",
    "open_loop_model",
    "code_l1",
)


def ensure_resolved(
    file: NetcdfFile, names: tuple[str, ...], metres: Array, usual: str, coarsest: float
) -> None:
    """Raise `InputError` if the variable that `metres` came from has steps coarser than `coarsest` (m)."""
    variable = file.variable(*names)
    if variable is None or variable.dtype == np.float64 or not (known := np.isfinite(metres)).any():
        return
    scale = file.conversion(variable, usual).scale
    step = scale * file.step(variable.name, median(np.abs(metres[known])) / scale)
    if step > coarsest:
        raise InputError(f"{variable.name} is stored in steps of {step:.2g} m, too coarse for a retrieval")


def finish_excess_phase(phase: ExcessPhase, snr_unit: SnrUnit = "known") -> ExcessPhase:
    """Check an excess phase record, drop its samples without a time, and fill in what the orbits imply.

    That is the occultation point, rising or setting, the mean L1 SNR above the atmosphere, S4, and whether
    the record is ionospheric. Every reader of excess phase ends with this. Unless `snr_unit` is known, the
    SNR's scale is checked against the phase noise, as it should be for another centre's file.
    """
    arrays = {name: getattr(phase, name) for name in _PER_SAMPLE if getattr(phase, name) is not None}
    for name, array in arrays.items():
        if phase.time.ndim != 1 or array.shape[:1] != phase.time.shape:
            raise InputError(f"{name} does not have one value for each time")
    timed = np.isfinite(phase.time)
    if timed.sum() < 2:
        raise InputError("it has fewer than two samples")
    kept = np.flatnonzero(timed)
    backwards = phase.time[kept[0]] > phase.time[kept[-1]] and (np.diff(phase.time[kept]) < 0).all()
    if backwards or not timed.all():
        kept = kept[::-1] if backwards else kept
        phase = replace(phase, **{name: array[kept] for name, array in arrays.items()})
    height = straight_line_height(phase.receiver_position, phase.transmitter_position)
    if not np.isfinite(height).any():
        raise InputError("it has no orbit positions")
    # A record that lies mostly far above the neutral atmosphere is ionospheric, and is located where the
    # straight line passes through the F region.
    ionospheric = bool(np.nanmax(height) > _F_REGION and np.nanmedian(height) > 150e3)
    if not ionospheric and (factor := snr_factor(phase, height, snr_unit)) != 1:
        phase = replace(phase, snr_l1=factor * phase.snr_l1, snr_l2=factor * phase.snr_l2)
    index = reference_sample(height - _F_REGION if ionospheric else height)
    point = closest_points(phase.receiver_position[index], phase.transmitter_position[index])
    latitude, longitude, _ = geodetic(earth_fixed_from_working(point, phase.time[index]))
    event = replace(phase.event, latitude=float(latitude), longitude=float(longitude))
    highest = int(np.nanargmax(height))
    lowest = int(np.nanargmin(height))
    if height[highest] - height[lowest] > 10e3:
        event = replace(event, direction="setting" if phase.time[highest] < phase.time[lowest] else "rising")
    # SNR is averaged over straight-line heights of 60 to 80 km, or the top 10 km of a record that ends lower.
    high_snr = phase.snr_l1[(height > min(60e3, height[highest] - 10e3)) & (height < 80e3)]
    if not np.isfinite(high_snr).any():
        high_snr = phase.snr_l1[height > 40e3]
    snr = float(np.nanmean(high_snr)) if np.isfinite(high_snr).any() else None
    return replace(phase, event=event, snr=snr, s4=s4_index(phase), ionospheric=ionospheric)


def strength(snr: Array) -> float | None:
    """Estimate the SNR above the atmosphere for a record without orbits, as its 85th percentile.

    About a quarter of an occultation's samples are above the atmosphere.
    """
    known = snr[np.isfinite(snr)]
    return float(np.percentile(known, 85)) if known.size else None
