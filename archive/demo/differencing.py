"""The differencing study: the same simulated raw phase processed with five excess-phase recipes.

The recipes are single differencing (SD) with transmitter clocks at 30, 5 and 1 s, double differencing (DD)
and zero differencing (ZD). For GPS, the first four can be compared with figures published for COSMIC.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from archive.catalogue.tables.products import Product, ProductDetails, Version
from archive.collocation.days import collocate_new_data
from archive.connection import Archive
from archive.demo.narrator import Narrator
from archive.demo.steps import ingest_simulation, process_simulation
from archive.jobs.workers import running_workers
from archive.search.filters import Filters
from archive.views.diff.comparison import diff
from archive.views.diff.members import profile_conditions
from archive.views.diff.results import DiffView
from processing.core.arrays import Array
from processing.simulation.gnss import study

_INPUT_VERSION = "differencing-input"
_SCATTER_ALTITUDE = 30e3


class NoiseFigures(NamedTuple):
    """The noise of one recipe's profiles. A figure is None where there are too few profiles."""

    # The mean of STDV, and the mean and standard deviation of SMEAN, in radians, at a centre's resolution.
    stdv: float | None
    smean: float | None
    smean_std: float | None
    # The standard deviation of refractivity against the model at 30 km, in percent.
    scatter: float | None


class StudyRecipe(NamedTuple):
    """One way of computing excess phase, with the figures published for a week of COSMIC data."""

    label: str
    differencing: str
    # The sampling of the transmitter clocks, in seconds; 0 takes the finest there is.
    clock_interval: int
    published: NoiseFigures | None

    @property
    def version(self) -> str:
        """The name of the version that this recipe makes."""
        return self.label.lower()

    @property
    def settings(self) -> tuple[str, str]:
        """The changes to the default recipe, as KEY=VALUE."""
        return (
            f"excess_phase.differencing={self.differencing}",
            f"excess_phase.clock_interval={self.clock_interval}",
        )


_RECIPES = (
    StudyRecipe("SD-30s", "single", 30, NoiseFigures(1.52e-6, -0.10e-6, 1.17e-6, 0.68)),
    StudyRecipe("SD-5s", "single", 5, NoiseFigures(1.50e-6, -0.12e-6, 1.07e-6, 0.60)),
    StudyRecipe("SD-1s", "single", 1, NoiseFigures(1.47e-6, -0.12e-6, 1.07e-6, 0.60)),
    StudyRecipe("DD-1s", "double", 0, NoiseFigures(1.72e-6, -0.11e-6, 1.13e-6, 0.66)),
    StudyRecipe("ZD-1s", "zero", 1, None),
)


@dataclass(frozen=True)
class ConstellationNoise:
    """The noise of each recipe's profiles, for the occultations of one constellation."""

    # The constellation's letter.
    constellation: str
    # The number of occultations that are good in every version. The figures are of these.
    common_good: int
    figures: dict[StudyRecipe, NoiseFigures]


@dataclass(frozen=True)
class DifferencingStudy:
    """The outcome of the differencing study."""

    constellations: list[ConstellationNoise]
    collocation_problems: list[str]
    # No file was refused, no retrieval failed, and every day was collocated.
    succeeded: bool

    @property
    def versions(self) -> tuple[str, ...]:
        """The names of the versions that were made."""
        return tuple(recipe.version for recipe in _RECIPES)


def _simulate(folder: Path, events: int | None, narrator: Narrator) -> None:
    world = study.study_world()
    chosen = study.study_events(world)[:events]
    with narrator.progress("Simulated") as advance:
        for number, _ in enumerate(study.write_raw_phase(folder, world, chosen), 1):
            advance(number, len(chosen))
    study.write_products(folder, world)
    study.write_stations(folder, world, chosen)
    study.write_fields(folder)
    narrator.simulated(
        f"Simulated the raw phase of {len(chosen)} occultations, with orbits, clocks at 1, 5 and 30 s, "
        f"{study.STATIONS} ground stations and model fields; none is a measurement."
    )


def _refractivity_scatter(comparison: DiffView, version: str) -> float | None:
    wanted = (version, "ecmwf", "refractivity", "all")
    for entry in comparison["references"]:
        if (entry["version"], entry["reference"], entry["quantity"], entry["group"]) == wanted:
            return entry["std"][entry["altitude"].index(_SCATTER_ALTITUDE)]
    return None


def _smoothed_noise(archive: Archive, filters: Filters) -> list[Array]:
    """Read SMEAN and STDV at a centre's resolution, of the occultations that are good in every version.

    Each recipe has an array of shape (2, occultations). Occultations that lack a value are left out.
    """
    query = (
        select(Product.occultation_id, ProductDetails.checks)
        .join(Product.details)
        .join(Product.version)
        .where(Product.quality == "good", *profile_conditions(filters))
    )
    versions = []
    with archive.snapshot() as session:
        for recipe in _RECIPES:
            noise = {}
            for occultation, checks in session.execute(query.where(Version.name == recipe.version)):
                values = {check["name"]: check["value"] for check in checks}
                pair = values.get("smean_smoothed"), values.get("stdv_smoothed")
                if None not in pair:
                    noise[occultation] = pair
            versions.append(noise)
    common = sorted(set.intersection(*map(set, versions)))
    return [np.reshape([noise[each] for each in common], (-1, 2)).T for noise in versions]


def _constellation_noise(archive: Archive, constellation: str) -> ConstellationNoise:
    """Compare the five versions on the occultations of one constellation."""
    filters = Filters(constellation=(constellation,))
    comparison = diff(archive, [recipe.version for recipe in _RECIPES], filters)
    figures = {
        recipe: NoiseFigures(
            stdv=float(stdv.mean()) if stdv.size else None,
            smean=float(smean.mean()) if smean.size else None,
            smean_std=float(smean.std(ddof=1)) if smean.size > 1 else None,
            scatter=_refractivity_scatter(comparison, recipe.version),
        )
        for recipe, (smean, stdv) in zip(_RECIPES, _smoothed_noise(archive, filters), strict=True)
    }
    return ConstellationNoise(constellation, comparison["common_good"], figures)


def run_differencing_study(archive: Archive, events: int | None, narrator: Narrator) -> DifferencingStudy:
    """Simulate and ingest raw phase, process it with each recipe, and compare the noise of the profiles.

    With `events`, only that many of the study's occultations are simulated.
    """
    with running_workers(archive):
        ingested = ingest_simulation(
            archive, lambda folder: _simulate(folder, events, narrator), _INPUT_VERSION, narrator
        )
        processed = [
            process_simulation(archive, _INPUT_VERSION, recipe.version, recipe.settings, narrator)
            for recipe in _RECIPES
        ]
    with narrator.progress("Days collocated") as advance:
        problems = collocate_new_data(archive, advance)
    succeeded = not (ingested.refused or problems or any(summary.failed for summary in processed))
    return DifferencingStudy([_constellation_noise(archive, each) for each in "RG"], problems, succeeded)
