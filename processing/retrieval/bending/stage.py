"""The entry to the bending stage: ionosphere-free bending angles, from phase or from a centre's profile."""

from dataclasses import dataclass, replace

import numpy as np

from processing.atmosphere.climatology import Climatology, climatology
from processing.core.arrays import Array, unwrap_longitude, wrap_longitude
from processing.core.checks import Check, judge
from processing.core.errors import RetrievalError
from processing.core.records import ExcessPhase, Profile
from processing.geodesy.geoid import geoid_undulation
from processing.quality import profile_checks, residual_checks
from processing.recipes.recipe import Recipe
from processing.retrieval.bending import ionosphere
from processing.retrieval.bending.levels import Rays, Site, cell_means, even_levels
from processing.retrieval.bending.optics import Optics, optics
from processing.retrieval.bending.second_order import second_order_bending
from processing.retrieval.bending.wave_optics import WaveRays
from processing.retrieval.signal import single_frequency
from processing.retrieval.signal.expected_signal import expected_signal
from processing.retrieval.signal.geometry import Geometry
from processing.retrieval.signal.samples import ATMOSPHERE_TOP, ordered_samples, refuse_airborne

# By the value of `ionosphere.method`. The single-frequency method has already corrected the phase.
IONOSPHERE_STEPS = {
    "dual-frequency": ionosphere.dual_frequency,
    "single-frequency": ionosphere.uncorrected,
    "none": ionosphere.uncorrected,
}


@dataclass(frozen=True)
class PhaseSource:
    """How bending angles were made from phase, for the propagation of noise."""

    optics: Optics
    geometry: Geometry
    correction: ionosphere.Correction | None


@dataclass(frozen=True)
class Bending:
    """Ionosphere-free bending angles on even levels of impact parameter: the input to the inversion.

    `values` holds variables of the profile by name: `bending_angle`, the tangent point track and, where they
    exist, L1, L2 and the second-order term. `source` is None for another centre's bending angles.
    """

    site: Site
    climatology: Climatology
    impact_parameter: Array
    values: dict[str, Array]
    source: PhaseSource | None = None

    @property
    def waves(self) -> WaveRays | None:
        """The result of wave optics, if that was used."""
        return None if self.source is None else self.source.optics.waves


def _trimmed(site: Site, background: Climatology, impact: Array, values: dict[str, Array]) -> Bending:
    """Keep the levels that have a bending angle and lie within the atmosphere."""
    height = impact - site.sea_level
    kept = np.isfinite(values["bending_angle"]) & (height > 0) & (height < ATMOSPHERE_TOP)
    if kept.sum() < 10:
        raise RetrievalError("fewer than ten bending angles lie within the atmosphere")
    return Bending(site, background, impact[kept], {name: array[kept] for name, array in values.items()})


def _track(traced: Optics, geometry: Geometry, top: float) -> Array:
    """Return the tangent points' latitude, longitude and azimuth as rows, NaN from `top` up."""
    rays = traced.rays
    written = rays.impact_parameter < top
    clock = rays.clock[written]
    impact = rays.impact_parameter[written]
    # Wave optics smooths its rays' times more than their bending, and a mismatch would make the track zigzag.
    bending = rays.l1[written] if traced.waves is None else geometry.ray_at(clock, impact, impact)[1]
    track = np.full((3, written.size), np.nan)
    track[:, written] = geometry.tangent_points(clock, impact, bending)
    return track


def _second_order(
    phase: ExcessPhase, rays: Rays, geometry: Geometry, site: Site, recipe: Recipe, checks: list[Check]
) -> Array | None:
    """Compute and check the second-order ionospheric term, if the recipe asks for it."""
    options = recipe.ionosphere
    if options.second_order == "none" or options.method != "dual-frequency":
        return None
    frequencies = phase.frequency_l1, phase.frequency_l2
    term = second_order_bending(rays, frequencies, geometry, site, phase.event.time, options)
    typical = None if term is None else float(np.interp(site.sea_level + 45e3, rays.impact_parameter, term))
    checks.append(judge("second_order", typical, "magnitude at most", recipe.quality.second_order, "rad"))
    return term


def _with_residuals_checked(
    bending: Bending, rays: Rays, coefficient: float, recipe: Recipe, checks: list[Check]
) -> Bending:
    """Check what clocks and scintillation have left, and cut off the levels that scintillation spoils."""
    impact = bending.impact_parameter
    height = impact - bending.site.sea_level
    background = bending.climatology.bending_at(impact)
    levels = np.searchsorted(rays.impact_parameter, impact)
    difference = rays.difference[levels]
    unsmoothed = rays.l1[levels] + coefficient * difference
    checks.append(residual_checks.clock_wander(height, unsmoothed, background, difference, recipe.quality))
    if (evidence := rays.l2_evidence) is None:
        return bending
    scintillating = np.interp(rays.clock[levels], evidence.clock, evidence.scintillating) > 0
    check, ceiling = residual_checks.scintillation(
        height, bending.values["bending_angle"], background, scintillating, recipe.quality
    )
    checks.append(check)
    kept = height <= ceiling
    values = {name: array[kept] for name, array in bending.values.items()}
    return replace(bending, impact_parameter=impact[kept], values=values)


def from_phase(phase: ExcessPhase, recipe: Recipe, checks: list[Check]) -> Bending:
    """Derive ionosphere-free bending angles from excess phase, and append the QC checks to `checks`."""
    samples = ordered_samples(phase, recipe.quality, checks)
    geometry = samples.geometry
    place = geometry.latitude, geometry.longitude
    site = Site(*place, geometry.radius, geoid_undulation(*place))
    background = climatology(phase.event.time, *place, site.radius, recipe.climatology)
    single = recipe.ionosphere.method == "single-frequency"
    if single:
        phase, samples = single_frequency.ionosphere_free_record(
            phase, samples, expected_signal(geometry, background), recipe, checks
        )
    traced = optics(phase, samples, background, site, recipe, checks)
    rays = traced.rays
    latitude, longitude, azimuth = _track(
        traced, geometry, site.sea_level + recipe.output.top + recipe.bending.grid_step
    )
    frequencies = phase.frequency_l1, phase.frequency_l2
    correct = IONOSPHERE_STEPS[recipe.ionosphere.method]
    corrected, correction = correct(rays, frequencies, site, recipe, checks)
    second_order = _second_order(phase, rays, geometry, site, recipe, checks)
    values = {"bending_angle": corrected}
    if not single:
        values |= {"bending_angle_l1": rays.l1, "bending_angle_l2": rays.l2}
    if second_order is not None:
        values |= {"bending_angle": corrected - second_order, "second_order_bending_angle": second_order}
    values |= {"impact_latitude": latitude, "impact_longitude": longitude, "impact_azimuth": azimuth}
    bending = _trimmed(site, background, rays.impact_parameter, values)
    top = float(bending.impact_parameter[-1] - site.sea_level)
    checks.append(judge("phase_top", top, "at least", recipe.quality.phase_top, "m"))
    if correction is not None:
        bending = _with_residuals_checked(bending, rays, correction.coefficient, recipe, checks)
    return replace(bending, source=PhaseSource(traced, geometry, correction))


def _site(profile: Profile) -> Site:
    """Return the occultation point that a profile states, refusing an impossible one."""
    latitude, longitude = profile.event.latitude, profile.event.longitude
    if latitude is None or longitude is None or profile.radius_of_curvature is None:
        raise RetrievalError("the profile does not state its position and radius of curvature")
    undulation = profile.geoid_undulation
    if undulation is None:
        undulation = geoid_undulation(latitude, longitude)
    if not (6.2e6 < profile.radius_of_curvature < 6.6e6 and abs(undulation) < 200):
        raise RetrievalError("the profile's radius of curvature or geoid undulation is not the Earth's")
    return Site(latitude, longitude, profile.radius_of_curvature, undulation)


def from_profile(profile: Profile, recipe: Recipe, checks: list[Check]) -> Bending:
    """Resample a centre's bending angles to even levels, and append the QC checks to `checks`.

    The measured bending angles are used, never those that the centre has optimised with its climatology.
    """
    refuse_airborne(profile.receiver_altitude)
    rays = profile.by_impact
    if rays is None or "bending_angle" not in rays:
        raise RetrievalError(
            f"this {profile.kind} has neither excess phase nor ionosphere-free bending angles"
        )
    site = _site(profile)
    step = recipe.bending.grid_step
    height = rays.coordinate - site.sea_level
    known = np.isfinite(rays["bending_angle"]) & (height > 0) & (height < ATMOSPHERE_TOP)
    impact = rays.coordinate[known]
    if impact.size < 10 or np.ptp(impact) < 10 * step:
        raise RetrievalError("fewer than ten bending angles lie within the atmosphere")
    checks.append(judge("bending_top", float(height[known][-1]), "at least", recipe.quality.bending_top, "m"))
    checks.append(profile_checks.level_gap(height[known], recipe.quality))
    background = climatology(
        profile.event.time, site.latitude, site.longitude, site.radius, recipe.climatology
    )
    levels = even_levels(impact[0], impact[-1], site, step)

    def track(name: str, reference: float) -> Array:
        if name not in rays:
            return np.full(levels.size, reference)
        located = np.isfinite(rays[name])
        return np.interp(levels, rays.coordinate[located], unwrap_longitude(rays[name][located]))

    values = {
        "bending_angle": cell_means(levels, step, impact, rays["bending_angle"][known], background),
        "impact_latitude": track("impact_latitude", site.latitude),
        "impact_longitude": wrap_longitude(track("impact_longitude", site.longitude)),
    }
    if "impact_azimuth" in rays:
        values["impact_azimuth"] = track("impact_azimuth", 0.0) % 360
    return _trimmed(site, background, levels, values)
