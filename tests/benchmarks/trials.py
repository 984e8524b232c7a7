"""Print the figures on noise and on varied events. Usage: python -m tests.benchmarks.trials [EVENTS]"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.support import trials


def noise(number, snr):
    ratios = trials.stated_over_scatter(trials.event(number), snr, 200)
    return f"SNR {snr}: " + ", ".join(
        f"{name} {each.min():.2f}-{each.max():.2f}" for name, each in ratios.items()
    )


def main(count=500):
    with ProcessPoolExecutor() as pool:
        print(
            "Stated uncertainty over scatter:", *pool.map(noise, range(4), (300, 600, 1000, 1800)), sep="\n  "
        )
        results = list(pool.map(trials.trial, range(count)))
    good = [each for each in results if each.good]
    for label, chosen in (("Healthy", "healthy"), ("With a duct", "duct"), ("With a fault", "fault")):
        passed = [each for each in good if getattr(each, chosen)]
        flagged = sum(bool(each.flagged) for each in passed)
        total = sum(bool(getattr(each, chosen)) for each in results)
        print(f"{label}: {len(passed)} of {total} pass, {flagged} flagged as ducts")
        for name in ("worst", "troposphere", "lowest"):
            figures = np.percentile([getattr(each, name) for each in passed], [0, 50, 95, 100])
            print(f"  {name}: least, median, 95th percentile, most:", figures.round(3))
    misses = [abs(each.boundary_layer) for each in good if each.healthy and each.boundary_layer is not None]
    print(
        f"Boundary layer: found in {len(misses)} healthy ones, within 100 m in {sum(m < 100 for m in misses)}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
