"""Print the accuracy figures of the retrieval. Run with `make benchmark`; nothing here passes or fails."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from archive.core.location import Location
from processing.formats import read_file
from processing.retrieval import load_recipe, retrieve
from tests.support import accuracy, backgrounds
from tests.support.data import data_folder
from tests.support.rough_events import own_events
from tests.support.services import run_occulta

DATA = data_folder()


def seconds(action, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def show(label, figures):
    print(f"{label}: " + ", ".join(f"{name} {value:.3g}" for name, value in vars(figures).items()))


def real_profiles_aloft(phase, theirs):
    print("Real profiles, ours minus the centre's at 20-25, 25-30, 30-35 and 35-40 km")
    for fit, settings in backgrounds.FITS.items():
        for model in ("msise-00", "msis-2.1"):
            recipe = load_recipe(settings=[*settings, f"climatology.model={model}"])
            ours = retrieve(phase, recipe)
            means = accuracy.aloft_from_bending(DATA, recipe)
            rows = {
                "phase, refractivity (%)": accuracy.layer_means(ours, theirs),
                "phase, dry temperature (K)": accuracy.layer_means(ours, theirs, "dry_temperature"),
                "bending, mean refractivity (%)": means.mean(axis=0),
                "bending, median": np.median(means, axis=0),
                "bending, standard deviation": means.std(axis=0, ddof=1),
            }
            for label, values in rows.items():
                print(f"  {fit}, {model}, {label}: " + " ".join(f"{value:+.2f}" for value in values))


def wrong_backgrounds():
    print(
        "Simulated, mean absolute error of dry temperature at 39-41 km (K), with the event's climatology and"
    )
    print("that of half a year later; and the mean absolute change between the two")
    for condition in ("quiet", "sudden_warming", "scintillation_70km"):
        events = list(own_events(range(1000, 1020), [condition]))
        for top in (150e3, 60e3, 45e3) if condition == "quiet" else (150e3,):
            for fit, errors in backgrounds.temperature_errors(events, top).items():
                own, wrong, change = np.abs([*errors.T, errors[:, 0] - errors[:, 1]]).mean(axis=1)
                print(f"  {condition}, data to {top / 1e3:.0f} km, {fit}: {own:.1f} {wrong:.1f} {change:.1f}")


def main():
    path = DATA / "occultation/excess_phase/ropp_pp_wopt_tool.nc"
    phase, theirs = read_file(path)
    column = retrieve(phase).by_altitude
    show("Real phase", accuracy.against_centre(column.coordinate, column, theirs))
    errors = accuracy.from_bending(DATA)
    print(f"{len(errors)} real bending profiles: median {np.median(errors):.3g}%, worst {max(errors):.3g}%")
    real_profiles_aloft(phase, theirs)
    wrong_backgrounds()
    for transmitter in ("G02", "G03", "G04", "G05"):
        show(f"Simulated {transmitter}", accuracy.against_truth(DATA, transmitter)[1])

    with tempfile.TemporaryDirectory() as home:
        location = Location(Path(home))
        print(f"Demo in an empty home: {seconds(lambda: run_occulta(location, 'demo', '--no-serve')):.0f} s")
        first, again = (
            seconds(lambda: run_occulta(location, "ingest", DATA / "occultation/ionPrf")) for _ in "12"
        )
        print(f"Ingest of 1,437 ionPrf files: {first:.0f} s; again: {again / first:.2f} of that")


if __name__ == "__main__":
    main()
