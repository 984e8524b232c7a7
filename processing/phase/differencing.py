"""Excess phase by zero, single or double differencing."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from processing.core.arrays import Array, median
from processing.core.checks import Check, RejectedError, judge
from processing.core.errors import InputError, RetrievalError
from processing.core.records import ExcessPhase, Link, Origin
from processing.core.software import VERSION
from processing.formats.common.phase_summary import finish_excess_phase
from processing.geodesy.frames import SPEED_OF_LIGHT
from processing.geodesy.line_of_sight import straight_line_height
from processing.gnss.clock_interpolation import ClockCurve
from processing.gnss.cycle_slips import without_whole_slips
from processing.gnss.signals import ionosphere_free, wavelengths
from processing.phase.ground_link import ground_clocks
from processing.phase.inputs import MARGIN, PhaseInputs
from processing.phase.links import LinkModel
from processing.phase.loops import Excess, joined_loops
from processing.phase.reference_link import receiver_clock
from processing.recipes.quality_limits import Limits
from processing.recipes.recipe import Recipe

# Straight-line heights (m). Above the first there is no multipath, so a step in phase is a cycle slip. Above
# the second the neutral atmosphere is negligible.
_ONE_RAY = 10e3
_VACUUM = 60e3


class _Clocks(NamedTuple):
    """The clock terms of the occulting link, and the cycle slips repaired in finding them."""

    # From time tags to what must be subtracted from the phase (m), and to the GPS times of reception.
    at: Callable[[Array], tuple[Array, Array]]
    slips: int = 0


def _refuse_jumps(
    clocks: Iterable[ClockCurve], inputs: PhaseInputs, limits: Limits, checks: list[Check]
) -> None:
    """Append the check for clock jumps during the event, and raise `RejectedError` if it fails."""
    size, name = max((clock.largest_jump(*inputs.span), clock.name) for clock in clocks)
    detail = f"the clock of {name} jumps during the occultation" if size > 0 else ""
    checks.append(judge("clock_jump", size, "at most", limits.clock_jump, "m", detail))
    if checks[-1].outcome == "failed":
        raise RejectedError(checks)


def _zero_difference(model: LinkModel, inputs: PhaseInputs, recipe: Recipe, checks: list[Check]) -> _Clocks:
    """The clock terms of a zero difference, with both clocks taken from products."""
    transmitter = inputs.clocks[model.link.satellite]
    receiver = inputs.receiver_clock
    _refuse_jumps((transmitter, receiver), inputs, recipe.quality, checks)

    def at(tags: Array) -> tuple[Array, Array]:
        time = tags
        for _ in range(2):
            time = tags - receiver.at(time, np.inf) / SPEED_OF_LIGHT
        if not np.abs(time - tags).max() < MARGIN / 4:
            raise RetrievalError(f"the receiver's clock is more than {MARGIN / 4:g} s off")
        return receiver.at(time, np.inf) - transmitter.at(model.sent(time), np.inf), time

    return _Clocks(at)


def _with_reference(model: LinkModel, inputs: PhaseInputs, recipe: Recipe, checks: list[Check]) -> _Clocks:
    """The clock terms of a single or double difference.

    The reference link gives the receiver's clock. The transmitters' clocks come from a product in a single
    difference, and from a ground station in a double one.
    """
    raw = inputs.raw
    options = inputs.options
    limits = recipe.quality
    allowed = (
        recipe.single_frequency
        if "single-frequency" in (recipe.ionosphere.method, recipe.ionosphere.fallback)
        else None
    )
    if raw.reference is None:
        raise RetrievalError(f"it has no reference link, which a {options.differencing} difference needs")
    reference = LinkModel(raw.reference, inputs, occulting=False)
    occulting, other = inputs.names
    if options.differencing == "single":
        _refuse_jumps(inputs.clocks.values(), inputs, limits, checks)
        clocks = inputs.clocks
        receiver = receiver_clock(
            reference,
            inputs.span,
            lambda time: clocks[other].at(time, np.inf),
            raw.clock_offset,
            options,
            allowed,
        )

        def transmitters(time: Array) -> Array:
            return clocks[occulting].at(model.sent(time), np.inf)

        slips = receiver.slips
    else:
        ground = ground_clocks(inputs)
        rough = inputs.rough_clocks[other]
        receiver = receiver_clock(
            reference, inputs.span, lambda time: np.full(time.size, rough), raw.clock_offset, options, allowed
        )

        def transmitters(time: Array) -> Array:
            return ground.at(occulting, model.sent(time)) - ground.at(other, reference.sent(time))

        slips = receiver.slips + ground.slips

    def at(tags: Array) -> tuple[Array, Array]:
        corrections, time = receiver.at(tags)
        return corrections - transmitters(time), time

    return _Clocks(at, slips)


def _excess(link: Link, model: LinkModel, clocks: _Clocks) -> Excess:
    """Subtract the modelled path and the clock terms from a link's phase, code and open-loop model."""
    corrections, time = clocks.at(link.time)
    known = model.path(time) + corrections
    loop_model = np.full(time.size, np.nan) if link.model is None else link.model - known[0]
    return Excess(
        time,
        link.phase - known,
        link.snr,
        loop_model,
        straight_line_height(*model.ends(time)),
        link.code[0] - known[0],
    )


def _value_at_top(values: Array, height: Array) -> float:
    """The value of the highest sample. The ambiguity is unknown, so excess phase counts from there."""
    known = np.flatnonzero(np.isfinite(values))
    return float(values[known[np.argmax(height[known])]]) if known.size else 0.0


def _residual_doppler(excess: Excess, phase: Array, link: Link, limits: Limits) -> Check:
    """Check the ionosphere-free excess Doppler above the atmosphere, which should be zero.

    A wrong orbit, time or frequency shows here, where nothing else is left to delay the signal.
    """
    combined = ionosphere_free(phase, link.frequencies)
    above = np.flatnonzero((excess.height > _VACUUM) & np.isfinite(combined))
    lag = max(above.size // 8, 1)
    rates = (combined[above[lag:]] - combined[above[:-lag]]) / (
        excess.time[above[lag:]] - excess.time[above[:-lag]]
    )
    enough = above.size > 1 and np.ptp(excess.time[above]) > 2
    return judge(
        "residual_doppler",
        median(rates) if enough else None,
        "magnitude at most",
        limits.residual_doppler,
        "m/s",
    )


def _ionospheric_phase(model: LinkModel, inputs: PhaseInputs) -> ExcessPhase:
    """The phase of an ionospheric occultation less its path, with the clocks left in.

    Total electron content (TEC) needs only differences between one link's signals, in which every clock
    cancels.
    """
    link = model.link
    path, (receiver, transmitter) = model.path(link.time), model.ends(link.time)
    return ExcessPhase(
        event=inputs.raw.event,
        origin=Origin("occulta", VERSION),
        epoch=inputs.raw.epoch,
        time=link.time,
        phase_l1=link.phase[0] - path[0],
        phase_l2=link.phase[1] - path[1],
        snr_l1=link.snr[0],
        snr_l2=link.snr[1],
        frequency_l1=link.frequencies[0],
        frequency_l2=link.frequencies[1],
        receiver_position=receiver,
        transmitter_position=transmitter,
        snr=inputs.raw.snr,
        code_l1=link.code[0] - path[0] if np.isfinite(link.code[0]).any() else None,
        gnss_files=inputs.chooser.as_json(),
        assumptions=inputs.raw.assumptions,
        ionospheric=True,
    )


def excess_phase(inputs: PhaseInputs, recipe: Recipe) -> ExcessPhase:
    """Compute an event's excess phase, by the differencing that `inputs.options` names.

    Raises `RetrievalError` if products are lacking, and `RejectedError` if a clock jumps.
    """
    raw = inputs.raw
    link = inputs.raw.occulting
    checks = list(inputs.raw.checks)
    model = LinkModel(link, inputs, occulting=True)
    if raw.ionospheric:
        return _ionospheric_phase(model, inputs)
    if inputs.options.differencing == "zero":
        clocks = _zero_difference(model, inputs, recipe, checks)
    else:
        clocks = _with_reference(model, inputs, recipe, checks)
    limits = recipe.quality
    excess = _excess(link, model, clocks)
    slips = clocks.slips
    if raw.open_loop is not None:
        excess = joined_loops(excess, _excess(raw.open_loop, model, clocks), wavelengths(link)[0])
    if not np.isfinite(excess.phase[0]).any():
        raise RetrievalError("its occulting and reference links have no time in common")
    trusted = (excess.height > _ONE_RAY) & np.isnan(excess.model)
    rows = []
    for row, wavelength in zip(excess.phase, wavelengths(link), strict=True):
        repaired, count = without_whole_slips(excess.time, row, wavelength, trusted)
        rows.append(repaired - _value_at_top(repaired, excess.height))
        slips += count
    checks.append(judge("raw_cycle_slips", slips, "at most", limits.raw_cycle_slips, repaired=slips > 0))
    checks.append(_residual_doppler(excess, np.array(rows), link, limits))
    known = np.isfinite(rows[0])
    # The open-loop model must move with the L1 phase, by the slips and the offset that were removed.
    shift = np.interp(excess.time, excess.time[known], (rows[0] - excess.phase[0])[known])
    receiver, transmitter = model.ends(excess.time)
    code = None
    if np.isfinite(excess.code).any():
        code = excess.code - _value_at_top(excess.code, excess.height)
    phase = ExcessPhase(
        event=raw.event,
        origin=Origin("occulta", VERSION),
        epoch=raw.epoch,
        time=excess.time,
        phase_l1=rows[0],
        phase_l2=rows[1],
        snr_l1=excess.snr[0],
        snr_l2=excess.snr[1],
        frequency_l1=link.frequencies[0],
        frequency_l2=link.frequencies[1],
        receiver_position=receiver,
        transmitter_position=transmitter,
        open_loop_model=excess.model + shift if np.isfinite(excess.model).any() else None,
        code_l1=code,
        checks=tuple(checks),
        gnss_files=inputs.chooser.as_json(),
        assumptions=inputs.raw.assumptions,
    )
    try:
        return finish_excess_phase(phase)
    except InputError as error:
        raise RetrievalError(str(error)) from error
