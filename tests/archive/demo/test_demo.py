"""`occulta demo`, and the tutorials that use the archive that it makes."""

import csv
import json
import re
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray

from archive.core.location import Location
from processing.geodesy.sphere import distance
from processing.simulation.faults import FAULTS
from tests.support.services import http_get, run_occulta, served, shell_environment

pytestmark = pytest.mark.services

TUTORIAL = Path(__file__).parents[3] / "docs/tutorials/first-profiles.md"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    location = Location(tmp_path_factory.mktemp("demo"))
    with served(location, "demo") as site:
        yield SimpleNamespace(location=location, site=site)


@pytest.fixture(scope="module")
def tutorial(demo, tmp_path_factory):
    """The tutorial, followed as written but for the port."""
    text = TUTORIAL.read_text().replace("http://127.0.0.1:8000", demo.site)
    folder, said = tmp_path_factory.mktemp("tutorial"), ""
    environment = shell_environment(demo.location) | {"MPLBACKEND": "agg"}
    for language, command in (("sh", ["bash", "-e"]), ("python", ["python"])):
        script = "".join(re.findall(f"```{language}\n(.*?)```", text, re.DOTALL))
        result = subprocess.run(
            command, input=script, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        said += result.stdout
    return SimpleNamespace(folder=folder, said=said)


def test_the_site_counts_the_events_and_the_good_profiles(demo):
    assert b"200 radio occultations" in http_get(demo.site)
    assert b"188 profiles" in http_get(f"{demo.site}/search")


def test_the_tutorial_says_that_the_version_is_a_draft(tutorial):
    assert "Version demo is a draft" in tutorial.said


def test_the_tutorial_downloads_and_plots_the_profiles_near_its_storm(tutorial):
    with xarray.open_dataset(tutorial.folder / "storm.nc") as storm:
        assert storm.sizes["profile"] > 3
        assert (distance(25, -130, storm.reference_latitude, storm.reference_longitude) <= 3e6).all()
    assert (tutorial.folder / "storm.png").stat().st_size > 10_000


def test_the_storm_composite_works_as_written(demo, tmp_path):
    text = TUTORIAL.with_name("storm-composite.md").read_text()
    script = "".join(re.findall("```python\n(.*?)```", text, re.DOTALL))
    script += "assert (counts.sel(dry_pressure=10_000) > 0).all() and 0 < abs(composite).max() < 15"
    environment = shell_environment(demo.location) | {"MPLBACKEND": "agg"}
    result = subprocess.run(
        ["python"], input=script, cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "track_lag" in result.stdout
    assert (tmp_path / "composite.png").stat().st_size > 10_000


def test_one_day_has_alerts(demo):
    alerts = json.loads(http_get(f"{demo.site}/api/v1/alerts"))["items"]
    assert {alert["date"] for alert in alerts} == {"2025-03-25"}


def test_validating_that_day_raises_the_alert_and_uses_every_kind_of_reference(demo):
    result = run_occulta(demo.location, "validate", "--date", "2025.084", "--json", status=1)
    assert "Alert: demo (simulated), 2025-03-25: Against ECMWF" in result.stderr
    references = {entry["reference"] for entry in json.loads(result.stdout)["comparisons"]}
    assert references == {"ecmwf", "radiosonde", "occultation"}


def test_validating_another_day_prints_its_statistics(demo):
    assert "bending_angle" in run_occulta(demo.location, "validate", "--date", "2025-03-26").stdout


def test_each_injected_fault_is_rejected_by_its_check(demo):
    printed = run_occulta(demo.location, "search", "--quality", "rejected", "--format", "csv").stdout
    rejected = list(csv.DictReader(printed.splitlines()))
    named = {check for row in rejected for check in row["failed_checks"].split()}
    assert named >= {fault.check for fault in FAULTS.values() if fault.outcome == "failed"}
    assert {row["simulated"] for row in rejected} == {"true"}


def test_both_versions_hold_every_event(demo):
    printed = run_occulta(demo.location, "versions", "diff", "demo-old", "demo", "--json").stdout
    assert json.loads(printed)["common"] == 200


def test_the_status_says_that_the_versions_are_made_here(demo):
    assert "made here" in run_occulta(demo.location, "status").stdout


def test_search_marks_each_row_as_simulated(demo):
    assert run_occulta(demo.location, "search", "--limit", "3").stdout.count("simulated\n") == 3
