"""Read and write Occulta's netCDF-4 layout of excess phase."""

from collections.abc import Mapping

import numpy as np

from processing.core.errors import InputError
from processing.core.records import ExcessPhase, Record
from processing.formats.common.carriers import carrier_frequencies, stated_carrier
from processing.formats.common.interface import Format, Source
from processing.formats.common.netcdf import is_netcdf
from processing.formats.common.phase_summary import (
    COARSEST_PHASE,
    COARSEST_POSITION,
    ensure_resolved,
    finish_excess_phase,
)
from processing.formats.common.sample_times import gps_seconds, seconds_after
from processing.formats.occulta import own_attributes
from processing.formats.occulta.series_files import Series, series_bytes

_LAYOUT_NAME = "occulta_excess_phase_layout"
_LAYOUT = 1
_FRAME = "in the inertial frame that coincides with the Earth-fixed one at the epoch"
_VARIABLES = {
    "time": ("s", "GPS time of reception, after the attribute epoch_gps_seconds"),
    "phase_l1": ("m", "excess phase of the upper carrier"),
    "phase_l2": ("m", "excess phase of the lower carrier"),
    "code_l1": ("m", "excess pseudorange of the upper carrier"),
    "snr_l1": ("1", "signal-to-noise ratio of the upper carrier, V/V in 1 s"),
    "snr_l2": ("1", "signal-to-noise ratio of the lower carrier, V/V in 1 s"),
    "open_loop_model": ("m", "excess phase of the receiver's model, where tracking is open loop"),
    "receiver_position": ("m", f"phase centre of the receiver, {_FRAME}"),
    "transmitter_position": ("m", f"phase centre of the transmitter at transmission, {_FRAME}"),
}


def excess_phase_bytes(phase: ExcessPhase, provenance: Mapping[str, str]) -> bytes:
    """Encode excess phase as a netCDF-4 file, with `provenance` as further global attributes."""
    attributes = {
        **own_attributes.global_attributes(phase, _LAYOUT_NAME, _LAYOUT),
        "epoch_gps_seconds": phase.epoch,
        "frequency_l1": phase.frequency_l1,
        "frequency_l2": phase.frequency_l2,
        "gnss_files": phase.gnss_files,
        **provenance,
    }
    series = {
        name: Series(("time", "xyz") if "position" in name else ("time",), getattr(phase, name), *described)
        for name, described in _VARIABLES.items()
    }
    return series_bytes(attributes, series)


def _read(source: Source) -> list[Record]:
    file = source.netcdf
    own_attributes.require_layout(file, _LAYOUT_NAME, _LAYOUT)
    event = own_attributes.read_event(file)
    epoch = gps_seconds(file, "epoch_gps_seconds")
    if epoch is None:
        raise InputError("the attribute epoch_gps_seconds is missing")
    time = seconds_after(file, "time", epoch)
    first, second = carrier_frequencies(
        event.transmitter,
        stated_carrier(file, "frequency_l1"),
        stated_carrier(file, "frequency_l2"),
        event.mission,
    )
    required = {"phase_l1": file.series("phase_l1", usual="m")}
    ensure_resolved(file, ("phase_l1",), required["phase_l1"], "m", COARSEST_PHASE)
    for name in ("receiver_position", "transmitter_position"):
        required[name] = file.table(name, usual="m", rows=3).T
        ensure_resolved(file, (name,), required[name], "m", COARSEST_POSITION)
    optional = {
        name: file.series(name, usual=unit) if file.has(name) else np.full(time.shape, np.nan)
        for name, unit in (("phase_l2", "m"), ("snr_l1", "V/V"), ("snr_l2", "V/V"))
    }
    ensure_resolved(file, ("phase_l2",), optional["phase_l2"], "m", COARSEST_PHASE)
    phase = ExcessPhase(
        event=event,
        origin=own_attributes.read_origin(file),
        epoch=epoch,
        time=time,
        frequency_l1=first,
        frequency_l2=second,
        open_loop_model=file.optional_series("open_loop_model", usual="m"),
        gnss_files=file.text("gnss_files", longest=100_000),
        code_l1=file.optional_series("code_l1", usual="m"),
        assumptions=own_attributes.read_assumptions(file),
        checks=own_attributes.read_checks(file),
        **required,  # type: ignore[arg-type]
        **optional,  # type: ignore[arg-type]
    )
    return [finish_excess_phase(phase)]


def _recognises(source: Source) -> bool:
    return is_netcdf(source.content) and source.netcdf.number(_LAYOUT_NAME) is not None


FORMAT = Format("Occulta excess phase", _recognises, _read, rank=2)
