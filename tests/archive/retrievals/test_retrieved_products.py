"""What the catalogue and downloads keep of a retrieval, and what becomes of the first release's."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import xarray
from sqlalchemy import insert, select

from archive.catalogue.tables.products import Version
from archive.catalogue.tables.runs import Work
from archive.export.download import DownloadOptions, download
from archive.ingest.files import ingest
from archive.retrievals.planning import make_plan
from archive.retrievals.requests import Request
from archive.search.filters import Filters
from archive.search.results import search
from archive.versions.reproduction import reproduce
from archive.views.products import product_file
from processing.core.errors import UsageError
from processing.core.gridding import ERROR_ESTIMATES, UNCERTAINTIES
from processing.core.quantities import QUANTITIES, STRUCTURE_HEIGHTS
from processing.core.subset import Subset
from processing.formats import read_file
from processing.formats.occulta import profile_file
from processing.recipes.recipe import Recipe
from processing.retrieval import load_recipe, retrieve
from tests.support.runs import do_work
from tests.support.versions import INPUTS


def made(archive, request):
    """In this process, so that a test can change what the retrieval writes."""
    (source,) = search(archive, Filters(kind="excess-phase"))
    with archive.transaction() as session:
        version = make_plan(session, request).version_id
        session.add(Work(version_id=version, occultation_id=1, input_id=source["product"]))
        numbers = session.scalars(select(Work.id)).all()
    do_work(archive, numbers)
    (item,) = search(archive, Filters(version=request.version))
    return item


def test_search_and_downloads_have_what_the_file_has(archive, ropp_file, tmp_path):
    ingest(archive, [ropp_file])
    item, mine = made(archive, Request("v1", INPUTS)), Filters(version="v1")
    (tmp_path / "one.nc").write_bytes(product_file(archive, item["product"])[1])
    download(archive, mine, tmp_path / "usual.nc")
    for name in ("asked.nc", "asked.csv"):
        download(
            archive, mine, tmp_path / name, DownloadOptions(subset=Subset(UNCERTAINTIES + ERROR_ESTIMATES))
        )
    one, usual, asked = (xarray.load_dataset(tmp_path / f"{name}.nc") for name in ("one", "usual", "asked"))
    for name in (*STRUCTURE_HEIGHTS, "super_refraction"):
        assert item[name] == one[name].item() == usual[name].item()
    assert not {*UNCERTAINTIES, *ERROR_ESTIMATES} & set(usual)
    (phase,) = search(archive, Filters(kind="excess-phase", max_s4=1.0))
    assert [item["s4"], phase["s4"], usual.s4.item()] == pytest.approx([one.s4.item()] * 3, abs=1e-4)
    with (tmp_path / "asked.csv").open() as table:
        (row,) = (row for row in csv.DictReader(table) if row["altitude"] == row["impact_height"] == "45000")
    rays = one.impact_parameter - one.radius_of_curvature - one.geoid_undulation
    for name in UNCERTAINTIES:
        expected = np.interp(45e3, rays if QUANTITIES[name].axis == "impact" else one.altitude, one[name])
        assert [asked[name][0, 450].item(), float(row[name])] == pytest.approx([expected] * 2, rel=1e-4)
    for name in ERROR_ESTIMATES:
        expected = np.interp(15e3, rays if QUANTITIES[name].axis == "impact" else one.altitude, one[name])
        assert asked[name][0, 150].item() == pytest.approx(expected, rel=6e-4)
    assert np.isnan(asked.local_spectral_width[0, 450])
    assert (row["local_spectral_width"], float(row["vertical_resolution"]) > 0) == ("", True)
    # The other centre's profile is searched by its structure too.
    both = search(archive, Filters(version="all", tropopause=(14e3, 17e3)))
    assert [each["super_refraction"] for each in both] == [None, False]


def test_a_version_of_the_first_release_still_takes_its_command_and_reproduces(
    archive, ropp_file, monkeypatch
):
    ingest(archive, [ropp_file])
    stored = {"bending": {"method": "geometric-optics"}, "output": {"top": 80e3}}
    with archive.transaction() as session:
        session.execute(insert(Version).values(name="old", recipe=stored))
    with monkeypatch.context() as patch:
        earlier = {
            name: each for name, each in QUANTITIES.items() if name not in UNCERTAINTIES + ERROR_ESTIMATES
        }
        patch.setattr(profile_file, "QUANTITIES", earlier)
        item = made(archive, Request("old", INPUTS, recipe="default"))
    (result,) = reproduce(archive, str(item["product"]))
    assert (result["reproduced"], result["identical_file"]) == (True, False)
    made(archive, new := Request("new", INPUTS, recipe="geometric-optics"))
    with archive.transaction() as session, pytest.raises(UsageError, match="has another recipe"):
        make_plan(session, replace(new, recipe="default"))


def test_the_first_releases_recipe_gives_the_first_releases_numbers(ropp_file):
    assert load_recipe("geometric-optics") == Recipe()
    column = retrieve(read_file(ropp_file)[0], Recipe()).by_altitude
    found = np.array([column.coordinate, column["refractivity"], column["dry_temperature"]])[
        :, [0, 100, 400, 1000]
    ]
    assert found == pytest.approx(
        np.array(
            [
                [229.8242, 6460.645, 22259.27, 52348.76],
                [333.1023, 139.5905, 14.20559, 0.1931098],
                [238.6073, 256.4046, 214.9756, 266.9249],
            ]
        ),
        rel=1e-5,
    )
