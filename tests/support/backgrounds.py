"""Retrievals of simulated events with a background that is wrong on purpose."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from processing.atmosphere.climatology import climatology
from processing.retrieval import load_recipe
from processing.retrieval.bending import stage
from processing.retrieval.inversion_stage import invert

# The settings of the default's fit, and of that in the recipe `geometric-optics`.
FITS = {
    "temperature": [],
    "scale-and-tilt": [
        "optimisation.fit=scale-and-tilt",
        "optimisation.fit_bottom=40e3",
        "optimisation.least_background_error=0.15",
    ],
}


def _cut(bending, top):
    """The bending angles up to an impact height, as a centre would give them."""
    kept = bending.impact_parameter - bending.site.sea_level <= top
    values = {name: each[kept] for name, each in bending.values.items()}
    return replace(bending, impact_parameter=bending.impact_parameter[kept], values=values, source=None)


def temperature_errors(events, top=150e3):
    """The mean error of dry temperature at 39-41 km (K) by fit, as (event, background).

    The backgrounds are the event's own climatology and that of half a year later.
    """
    default = load_recipe()
    recipes = {fit: load_recipe(settings=settings) for fit, settings in FITS.items()}
    errors = {fit: [] for fit in FITS}
    layer = np.arange(39e3, 41e3, 100.0)
    for _, phase, truth in events:
        own = _cut(stage.from_phase(phase, default, []), top)
        site, later = own.site, phase.event.time + timedelta(days=182)
        wrong = climatology(later, site.latitude, site.longitude, site.radius, default.climatology)
        true = np.interp(layer + site.undulation, truth.height, truth.dry_temperature)
        for fit, recipe in recipes.items():
            columns = [invert(each, recipe, [])[0] for each in (own, replace(own, climatology=wrong))]
            found = [np.interp(layer, each.coordinate, each["dry_temperature"]) for each in columns]
            errors[fit].append((found - true).mean(axis=1))
    return {fit: np.array(rows) for fit, rows in errors.items()}
