"""The signal that climatology predicts. Repairs and filters work on the small departure from it."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from processing.arrays import Array
from processing.retrieval.climatology import Climatology
from processing.retrieval.geometry import Geometry


@dataclass(frozen=True)
class ExpectedSignal:
    """On the geometry's clock. `height` is impact height; `phase_at` is a function of the clock."""

    impact_parameter: Array
    height: Array
    doppler: Array
    phase_at: CubicHermiteSpline


def expected_signal(geometry: Geometry, climatology: Climatology) -> ExpectedSignal:
    slope = np.gradient(climatology.bending_angle, climatology.impact_parameter)
    impact = np.maximum(geometry.straight_impact, climatology.lowest_ray)
    for _ in range(12):
        near, far = geometry.legs(impact)
        derivative = (
            1 / near + 1 / far - np.minimum(np.interp(impact, climatology.impact_parameter, slope), 0)
        )
        step = (climatology.bending_at(impact) - geometry.bending(impact)) / derivative
        # In the Earth's shadow what signal there is comes from the limb.
        impact = np.maximum(impact + step, climatology.lowest_ray)
    doppler, _ = geometry.excess_doppler(impact)
    phase = np.append(0.0, np.cumsum(doppler[1:] + doppler[:-1]) * geometry.interval / 2)
    spline = CubicHermiteSpline(geometry.clock, phase, doppler)
    return ExpectedSignal(impact, impact - geometry.radius, doppler, spline)
