"""The inversion stage: from bending angle to refractivity, dry pressure and dry temperature."""

import numpy as np

from processing.atmosphere import hydrostatic
from processing.atmosphere.abel import log_index_from_bending
from processing.core.checks import Check, judge
from processing.core.errors import RetrievalError
from processing.core.records import Column, ascending_column
from processing.quality import profile_checks
from processing.recipes.recipe import Recipe
from processing.retrieval.bending.stage import Bending
from processing.retrieval.inversion import optimisation
from processing.retrieval.inversion.model_background import model_background
from processing.retrieval.inversion.smoothed_noise import smoothed_smean_and_stdv
from processing.retrieval.inversion.transition import Transition
from processing.retrieval.signal.samples import ATMOSPHERE_TOP
from processing.retrieval.uncertainty.estimates import uncertainties


def invert(
    bending: Bending,
    recipe: Recipe,
    checks: list[Check],
    transition: Transition | None = None,
    model_column: str = "",
) -> tuple[Column, Column]:
    """Optimise and invert bending angles, and append the profile's QC checks to `checks`.

    The steps are statistical optimisation, the Abel inversion, hydrostatic integration and the propagation of
    noise. Returns the profile by altitude and by impact parameter; the two match level for level.
    """
    site = bending.site
    limits = recipe.quality
    step = recipe.bending.grid_step
    count = bending.impact_parameter.size
    above = np.arange(bending.impact_parameter[-1] + step, site.sea_level + ATMOSPHERE_TOP, step)
    impact = np.append(bending.impact_parameter, above)
    height = impact - site.sea_level
    background = bending.climatology.bending_at(impact)
    observed = np.append(bending.values["bending_angle"], np.full(above.size, np.nan))
    measured = height[:count], observed[:count], background[:count]
    checks += profile_checks.smean_and_stdv(*measured, limits)
    checks += smoothed_smean_and_stdv(*measured, limits)
    checks.append(profile_checks.bending_departure(*measured, limits))

    # QC keeps to climatology, so that its limits mean the same with every background.
    first_guess = background
    if recipe.optimisation.background == "ecmwf":
        first_guess = model_background(bending, model_column, checks).bending_at(impact)
    blend = optimisation.blend(
        height, observed, first_guess, recipe.optimisation, transition.height if transition else np.inf
    )
    optimised = blend.of(observed)
    log_index = log_index_from_bending(impact, optimised)
    refractivity = 1e6 * np.expm1(log_index)
    altitude = impact * np.exp(-log_index) - site.sea_level
    # The pressure at 150 km is a millionth of that at 50 km, so the integral starts from zero.
    pressure = hydrostatic.dry_pressure(altitude + site.undulation, refractivity, site.latitude, 0.0)

    # Bad bending angles can make altitude non-monotonic. Keep the levels that lie below all later ones.
    unfolded = altitude < np.append(np.minimum.accumulate(altitude[::-1])[::-1][1:], np.inf)
    top = min(recipe.output.top, height[count - 1], blend.transition) + step / 2
    kept = np.flatnonzero(unfolded & (altitude >= 0) & (height < top))
    if kept.size:
        check, floor = profile_checks.super_refraction(altitude[kept], refractivity[kept], limits)
        checks.append(check)
        kept = kept[altitude[kept] >= floor]
    if kept.size < 2:
        raise RetrievalError(
            f"no levels lie under the output's top; the data end at {height[0] / 1e3:.0f} km"
        )
    expected = bending.climatology.refractivity_at(altitude[kept] + site.undulation)
    warming = profile_checks.warming_excess(
        altitude[kept], site.latitude, recipe.climatology.warming_allowance
    )
    checks.append(
        profile_checks.refractivity_departure(altitude[kept], refractivity[kept], expected, limits, warming)
    )
    checks.append(judge("penetration", float(altitude[kept[0]]), "at most", limits.penetration, "m"))

    temperature = hydrostatic.dry_temperature(pressure, refractivity)
    uncertainty = uncertainties(
        bending,
        blend,
        optimised,
        altitude,
        refractivity,
        temperature,
        recipe,
        transition.variance if transition else None,
    )
    if bending.source is not None:
        checks.append(profile_checks.bending_step(*measured, uncertainty.random.bending_angle, limits))
        relative = uncertainty.random.refractivity[kept] / expected
        checks.append(profile_checks.refractivity_uncertainty(altitude[kept], relative, limits))
    unknown = np.isnan(temperature[kept])
    by_altitude = ascending_column(
        altitude[kept],
        latitude=bending.values["impact_latitude"][kept],
        longitude=bending.values["impact_longitude"][kept],
        refractivity=refractivity[kept],
        refractivity_uncertainty=uncertainty.random.refractivity[kept],
        refractivity_total_uncertainty=uncertainty.total.refractivity[kept],
        dry_temperature=temperature[kept],
        dry_temperature_uncertainty=np.where(unknown, np.nan, uncertainty.random.dry_temperature[kept]),
        dry_temperature_total_uncertainty=np.where(unknown, np.nan, uncertainty.total.dry_temperature[kept]),
        dry_pressure=pressure[kept],
        vertical_resolution=uncertainty.vertical_resolution[kept],
    )
    by_impact = ascending_column(
        impact[kept],
        **{name: values[kept] for name, values in bending.values.items()},
        bending_angle_uncertainty=uncertainty.random.bending_angle[kept],
        bending_angle_total_uncertainty=uncertainty.total.bending_angle[kept],
        local_spectral_width=uncertainty.local_spectral_width[kept],
        climatology_weight=blend.climatology_weight()[kept],
        optimised_bending_angle=optimised[kept],
        background_bending_angle=first_guess[kept],
    )
    assert by_altitude is not None
    assert by_impact is not None
    return by_altitude, by_impact
