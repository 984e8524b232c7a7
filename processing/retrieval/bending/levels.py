"""Bending angles on an even grid of impact parameter, which every later step works on."""

from dataclasses import dataclass

import numpy as np

from processing.atmosphere.climatology import Climatology
from processing.core.arrays import Array
from processing.retrieval.signal.l2_evidence import L2Evidence


@dataclass(frozen=True)
class Site:
    """The occultation point (degrees), with its radius of curvature and geoid undulation (m)."""

    latitude: float
    longitude: float
    radius: float
    undulation: float

    @property
    def sea_level(self) -> float:
        """The distance of the geoid from the centre of curvature."""
        return self.radius + self.undulation


@dataclass(frozen=True)
class Rays:
    """L1 and L2 bending angles by impact parameter, before the ionospheric correction.

    `l2` is NaN where it was not tracked. `clock` is the time at which each L1 ray arrived.
    """

    impact_parameter: Array
    l1: Array
    l2: Array
    # L1 minus L2 with the same filter on both, which `l1` need not have.
    difference: Array
    clock: Array
    # None unless the recipe has L2 tested.
    l2_evidence: L2Evidence | None = None


def even_levels(bottom: float, top: float, site: Site, step: float) -> Array:
    """Return the impact parameters from `bottom` to `top` whose impact heights are multiples of `step`."""
    first, last = np.ceil((bottom - site.sea_level) / step), np.floor((top - site.sea_level) / step)
    return site.sea_level + step * np.arange(first, last + 1)


def cell_means(levels: Array, step: float, impact: Array, bending: Array, climatology: Climatology) -> Array:
    """Resample bending angles to `levels`, as the mean over a cell of depth `step` about each.

    This averages dense rays and interpolates sparse ones. It works on the ratio to climatology, which takes
    out the exponential fall. Levels outside the rays are NaN.
    """
    ratio = bending / climatology.bending_at(impact)
    edges = np.clip(np.append(levels - step / 2, levels[-1] + step / 2), impact[0], impact[-1])
    # Summed from the bottom, because noise makes the ratio huge at the top.
    area = np.append(0.0, np.cumsum((ratio[1:] + ratio[:-1]) / 2 * np.diff(impact)))
    before = np.clip(np.searchsorted(impact, edges, side="right") - 1, 0, impact.size - 2)
    at_edges = area[before] + (edges - impact[before]) * (ratio[before] + np.interp(edges, impact, ratio)) / 2
    inside = (levels >= impact[0]) & (levels <= impact[-1]) & (np.diff(edges) > 0)
    means = np.divide(np.diff(at_edges), np.diff(edges), out=np.full(levels.size, np.nan), where=inside)
    return means * climatology.bending_at(levels)
