"""The retrieval of one record from end to end: bending angle, inversion and quality control (QC)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from processing.atmosphere.structure import with_structure
from processing.core.checks import Check, RejectedError, failed_names
from processing.core.errors import RetrievalError
from processing.core.records import ExcessPhase, Origin, Profile, RawPhase, Record
from processing.core.software import VERSION
from processing.geodesy.time_scales import gps_from_utc
from processing.gnss.scintillation import s4_index
from processing.ionosphere.chain import retrieve_density
from processing.recipes.files import load_recipe
from processing.recipes.recipe import Recipe
from processing.retrieval.bending import stage
from processing.retrieval.bending.ducts import may_be_ducted
from processing.retrieval.bending.stage import Bending
from processing.retrieval.inversion.transition import with_transition
from processing.retrieval.inversion_stage import invert

# Checks made before the retrieval, by the originating centre or in making excess phase.
_INHERITED_CHECKS = ("centre_flag", "clock_jump", "raw_cycle_slips", "residual_doppler")
_L2_CHECKS = ("l2_loss", "l2_degradation", "l2_extrapolation", "l1_l2_difference")


def _sounds_the_ionosphere(record: ExcessPhase | Profile) -> bool:
    return record.ionospheric if isinstance(record, ExcessPhase) else record.kind == "electron-density"


def retrieve(record: Record, recipe: Recipe | None = None) -> Profile:
    """Retrieve a quality-controlled profile from excess phase, or from a profile's bending angles or TEC.

    A profile that fails a check is still returned, with the check in `checks`. Raises `RetrievalError` if no
    profile can be made, and its subclass `RejectedError` if a failed check is the reason.
    """
    return retrieve_with_column(record, recipe or load_recipe(), "")


def retrieve_with_column(record: Record, recipe: Recipe, model_column: str) -> Profile:
    """Retrieve as `retrieve` does, with the ECMWF column that `optimisation.background = "ecmwf"` uses.

    `model_column` is from `model_background.column_text`, or empty if the event has no column.
    """
    if isinstance(record, RawPhase):
        raise RetrievalError("raw phase must first be made into excess phase, with orbits and clocks")
    checks = [check for check in record.checks if check.name in _INHERITED_CHECKS]
    inherited = len(checks)
    try:
        if _sounds_the_ionosphere(record):
            profile = retrieve_density(record, recipe, checks)
        else:
            profile = _retrieve_neutral(record, recipe, checks, model_column)
        return replace(profile, assumptions=record.assumptions)
    except RetrievalError as error:
        if isinstance(error, RejectedError) or not failed_names(checks[inherited:]):
            raise
        raise RejectedError(checks) from error


def _bending_from_phase(phase: ExcessPhase, recipe: Recipe, checks: list[Check]) -> tuple[Bending, bool]:
    """Return the bending angles, and whether the single-frequency method made them.

    If L2 fails a check and the record has code, the method in `ionosphere.fallback` is tried instead.
    """
    options = recipe.ionosphere
    before = len(checks)
    bending = stage.from_phase(phase, recipe, checks)
    l2_failures = [name for name in failed_names(checks[before:]) if name in _L2_CHECKS]
    if not l2_failures or options.fallback == "none" or phase.code_l1 is None:
        return bending, options.method == "single-frequency"
    fallback_recipe = recipe.model_copy(
        update={"ionosphere": options.model_copy(update={"method": options.fallback})}
    )
    fallback_checks = checks[:before]
    try:
        bending = stage.from_phase(phase, fallback_recipe, fallback_checks)
    except RetrievalError:
        return bending, False
    detail = "the single-frequency method was used instead"
    repaired = [
        replace(check, outcome="repaired", detail=detail) for check in checks if check.name in l2_failures
    ]
    checks[:] = [*fallback_checks, *repaired]
    return bending, True


def _retrieve_neutral(
    record: ExcessPhase | Profile, recipe: Recipe, checks: list[Check], model_column: str
) -> Profile:
    """Retrieve a dry profile of the neutral atmosphere."""
    single_frequency: bool | None
    if isinstance(record, ExcessPhase):
        bending, single_frequency = _bending_from_phase(record, recipe, checks)
        assert bending.source is not None
        geometry = bending.source.geometry.at_occultation_point(
            gps_from_utc(record.event.time) - record.epoch
        )
        model = record.open_loop_model
        open_loop = None if model is None else bool(np.isfinite(model).any())
    else:
        bending = stage.from_profile(record, recipe, checks)
        single_frequency = record.single_frequency
        geometry, open_loop = record.geometry, record.open_loop
    transition = None
    if recipe.optimisation.method == "transition":
        bending, transition = with_transition(bending, record.event.time, recipe, checks)
    by_altitude, by_impact = invert(bending, recipe, checks, transition, model_column)
    site = bending.site
    waves = bending.source.optics.waves if bending.source else None
    profile = Profile(
        event=replace(record.event, latitude=site.latitude, longitude=site.longitude),
        origin=Origin("occulta", VERSION),
        kind="profile",
        by_altitude=by_altitude,
        by_impact=by_impact,
        radius_of_curvature=site.radius,
        geoid_undulation=site.undulation,
        snr=record.snr,
        s4=s4_index(record) if isinstance(record, ExcessPhase) else record.s4,
        checks=tuple(checks),
        single_frequency=single_frequency,
        geometry=geometry,
        open_loop=open_loop,
        super_refraction=may_be_ducted(by_altitude, by_impact, waves, recipe.output.super_refraction_flag),
    )
    return with_structure(profile)


def one_record_per_event(records: Iterable[Record]) -> list[Record]:
    """Keep one record for each event, preferring phase to a profile made from it."""
    chosen: dict[tuple[object, ...], Record] = {}
    for record in records:
        key = record.event.receiver, record.event.transmitter, record.event.time
        if key not in chosen or not isinstance(record, Profile):
            chosen[key] = record
    return list(chosen.values())
