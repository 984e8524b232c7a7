"""Dry profiles with the ECMWF column as their background, on real workers."""

from datetime import timedelta

import pytest
import xarray

from archive.jobs.workers import running_workers
from archive.retrievals.single_file import retrieve_file
from archive.versions.reproduction import reproduce
from archive.views.products import product_view
from archive.views.versions import stale_products
from processing.core.errors import RetrievalError
from processing.retrieval import load_recipe
from processing.simulation.files import write_model_fields
from tests.support.references import add, report_of
from tests.support.samples import simulated, write_simulated
from tests.support.versions import listed, run

SETTINGS = ["optimisation.background=ecmwf"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Excess phase, and model fields from before and after it."""
    folder = tmp_path_factory.mktemp("model")
    fields = [folder / "earlier.nc", folder / "later.nc"]
    for path, hours in zip(fields, (-1, 2), strict=True):
        write_model_fields(path, [simulated().event.time + timedelta(hours=hours)])
    return *write_simulated(folder / "phase", 1), *fields


def test_a_profile_follows_its_column_and_always_reproduces(archive, files, tmp_path):
    phase, earlier, later = files
    time = simulated().event.time
    made = []

    def newest(version="model"):
        made.append(listed(archive, version)[0]["product"])
        view = product_view(archive, made[-1])
        (check,) = (each for each in view["checks"] if each["name"] == "model_column")
        return check["outcome"], sorted(each["name"] for each in view["background"])

    add(archive, tmp_path, phase)
    with running_workers(archive):
        summary = run(archive, "model", settings=SETTINGS)
        assert (summary.good, summary.remade, summary.waiting) == (1, 0, 1)
        assert (newest(), stale_products(archive, "model")) == (("repaired", []), [])

        add(archive, tmp_path, earlier)
        assert "not independent" in " ".join(report_of(archive, time, "model")["notes"])
        assert len(stale_products(archive, "model")) == 1
        summary = run(archive, "model")
        assert (summary.already_done, summary.remade, summary.waiting) == (1, 1, 0)
        report_of(archive, time, "model")
        assert (newest(), stale_products(archive, "model")) == (("passed", ["earlier.nc"]), [])

        add(archive, tmp_path, later)
        report_of(archive, time, "model")
        assert len(stale_products(archive, "model")) == 1
        assert run(archive, "model", which="stale").good == 1
        report_of(archive, time, "model")
        assert (newest(), stale_products(archive, "model")) == (("passed", ["earlier.nc", "later.nc"]), [])

        summary = run(archive, "wet", recipe="moist", settings=SETTINGS)
        assert [(each.good, each.remade) for each in summary.stages] == [(1, 0), (1, 0)]
        assert newest("wet") == ("passed", ["earlier.nc", "later.nc"])
    assert [reproduce(archive, str(number))[0]["identical_file"] for number in made] == [True] * 4


def test_one_file_is_retrieved_with_named_fields_or_not_at_all(files, tmp_path):
    phase, *fields = files
    recipe = load_recipe(settings=SETTINGS)
    with pytest.raises(RetrievalError, match="name their files with --with"):
        retrieve_file(phase, tmp_path / "one.nc", recipe)
    profile = retrieve_file(phase, tmp_path / "one.nc", recipe, gnss=fields)
    plain = retrieve_file(phase, tmp_path / "plain.nc", load_recipe())
    assert "later.nc" in xarray.load_dataset(tmp_path / "one.nc").background_files

    def misfit(each):
        chosen = (each.impact_height > 15e3) & (each.impact_height < 35e3)
        return abs(each.by_impact["background_bending_angle"] / each.by_impact["bending_angle"] - 1)[
            chosen
        ].mean()

    assert misfit(profile) < 0.7 * misfit(plain)
