"""Print how the default recipe does on sound but rough events: yield, error, stated error and cost.

Usage: python -m tests.benchmarks.rough_events [EVENTS]

EVENTS is the number for each condition. Those by multiple phase screens are slow, and get half as many.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from processing.core.checks import verdict
from processing.core.errors import RetrievalError
from processing.retrieval import load_recipe, retrieve
from processing.simulation.files import write_phase
from processing.simulation.rough.events import CONDITIONS, rough_event
from tests.support import rough_events as rough
from tests.support.releases import COMMIT, RELEASE

# Lower numbers are for tests and for tuning.
FIRST_NUMBER = 1000
SLOW = ("turbulence", "horizontal_gradients")
LIMIT = 0.3  # per cent
ROOT = Path(__file__).parents[2]
# Prints the least CPU time (s) of three retrievals of each file, by whichever Occulta is on the path.
TIMING = """
import sys, time, timeit
from processing.formats import read_file
from processing.retrieval import load_recipe, retrieve
recipe = load_recipe()
for path in sys.argv[1:]:
    (phase,) = read_file(path)
    print(min(timeit.repeat(lambda: retrieve(phase, recipe), timer=time.process_time, repeat=3, number=1)))
"""


@dataclass(frozen=True)
class Outcome:
    """What one recipe made of one event."""

    seconds: float
    # The failed checks, or the kind of error. It is empty for a good profile.
    failures: tuple[str, ...]
    rms: float = np.inf
    # For each quantity, the result of `by_layer`.
    layers: dict | None = None

    @property
    def passes(self):
        return not self.failures and self.rms <= LIMIT


def outcome(phase, truth, recipe, quantities=()):
    began = time.process_time()
    try:
        profile = retrieve(phase, recipe)
    except RetrievalError as error:
        return Outcome(time.process_time() - began, (type(error).__name__,))
    seconds = time.process_time() - began
    if verdict(profile.checks) == "good":
        layers = {quantity: rough.by_layer(profile, truth, quantity) for quantity in quantities}
        return Outcome(seconds, (), rough.refractivity_rms(profile, truth), layers)
    failed = tuple(check.name for check in profile.checks if check.outcome == "failed")
    return Outcome(seconds, failed, rough.refractivity_rms(profile, truth) if profile.by_altitude else np.inf)


def trial(recipes, source):
    """The condition and both recipes' outcomes, for a file or for a (number, condition) of our own."""
    events = rough.shared_events([source]) if isinstance(source, Path) else rough.own_events(*zip(source))
    condition, phase, truth = next(events)
    default, released = recipes
    return condition, outcome(phase, truth, default, rough.QUANTITIES), outcome(phase, truth, released)


def print_yield(groups):
    print(f"\nGood and within {LIMIT}% RMS in refractivity at 8-30 km, and the median RMS of all (%)")
    ours = f"{'events':>7}{'good':>6}{'within':>8}{'median':>8}"
    print(f"{'':26}{ours}  |{RELEASE:>7}{'median':>8}  failures")
    for condition, pairs in groups.items():
        now, before = zip(*pairs, strict=True)
        failures = Counter(name for each in now for name in each.failures)
        print(
            f"{condition:26}{len(now):7}{np.mean([not each.failures for each in now]):6.0%}"
            f"{np.mean([each.passes for each in now]):8.0%}{np.median([each.rms for each in now]):8.3f}  |"
            f"{np.mean([each.passes for each in before]):7.0%}"
            f"{np.median([each.rms for each in before]):8.3f} ",
            *(f"{name} {count}" for name, count in failures.most_common(4) if condition != "all"),
        )


def calibration(actual, stated):
    """Stated over actual RMS error in one layer, and their rank correlation among events, as a table cell."""
    known = np.isfinite(actual) & np.isfinite(stated)
    actual, stated = actual[known], stated[known]
    if not actual.size:
        return "-"
    ratio = np.sqrt(np.mean(stated**2) / np.mean(actual**2))
    # A rank correlation of a handful of events says nothing.
    return f"{ratio:.2f} ({spearmanr(actual, stated).statistic:+.2f})" if actual.size >= 8 else f"{ratio:.2f}"


def print_calibration(groups, quantity):
    print(f"\n{quantity}, good profiles: stated total over actual RMS error (rank correlation among events)")
    print(f"{'':26}" + "".join(f"{f'{low / 1e3:g}-{high / 1e3:g} km':>14}" for low, high in rough.LAYERS))
    for condition, pairs in groups.items():
        if layers := [now.layers[quantity] for now, _ in pairs if now.layers]:
            cells = (calibration(actual, stated) for actual, stated in np.transpose(layers))
            print(f"{condition:26}" + "".join(f"{cell:>14}" for cell in cells))


def report(title, results):
    print(f"\n== {title} ==")
    groups = {}
    for condition, *pair in results:
        groups.setdefault(condition, []).append(pair)
    groups["all"] = [pair for _, *pair in results]
    print_yield(groups)
    for quantity in rough.QUANTITIES:
        print_calibration(groups, quantity)
    # Medians ignore each process's first event, which loads tables, and retrievals that stop early.
    seconds = np.array([[each.seconds for each in pair] for pair in groups["all"]])
    now, before = 1e3 * np.median(seconds, axis=0)
    ratio = np.median(seconds[:, 0] / seconds[:, 1])
    print(f"\nMedian CPU time: {now:.0f} ms, and {before:.0f} ms with {RELEASE}'s recipe; ratio {ratio:.2f}")


def print_cost_against(release):
    """Time the release's own code too: steps that need no option cost the same under either recipe."""
    events = [
        rough_event(condition, FIRST_NUMBER + n)
        for condition in ("quiet", "sudden_warming")
        for n in range(5)
    ]
    files = [write_phase(event.phase, event.receiver_code, release) for event in events]

    def seconds(source):
        command = [sys.executable, "-P", "-c", TIMING, *files]
        return np.array(
            subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)}).split(), float
        )

    now, before = 1e3 * seconds(ROOT).mean(), 1e3 * seconds(release).mean()
    print(
        f"\nMean CPU time: {now:.0f} ms, and {before:.0f} ms with {RELEASE}'s code; ratio {now / before:.2f}"
    )


def main(count=50):
    own = [
        (FIRST_NUMBER + number, condition)
        for condition in CONDITIONS
        for number in range(count // 2 if condition in SLOW else count)
    ]
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        release = Path(folder)
        packed = subprocess.check_output(["git", "archive", COMMIT, "processing"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=packed, cwd=release, check=True)
        run = partial(
            trial, (load_recipe(), load_recipe(release / "processing/retrieval/recipes/default.toml"))
        )
        report("Our own simulator", list(pool.map(run, own)))
        if files := rough.shared_files():
            report("The files of simulated_rough", list(pool.map(run, files)))
        print_cost_against(release)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
