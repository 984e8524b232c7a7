import csv
import gzip
import hashlib
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from compliance_checker.runner import CheckSuite, ComplianceChecker

from archive.core.csv_cells import cell
from archive.export.download import DownloadOptions, TooManyError, download
from archive.export.formats import format_of, part_path
from archive.export.subsets import parse_subset
from archive.ingest.files import ingest
from archive.search import results
from archive.search.filters import Filters
from archive.search.order import Order
from processing.core.errors import OccultaError, UsageError
from processing.core.records import Column
from processing.core.subset import Subset
from processing.formats import read_file
from processing.retrieval import retrieve
from tests.support.samples import made_up_profile, simulated, write_profiles
from tests.support.versions import release


@pytest.fixture(scope="module")
def filled(module_archive, data):
    folders = ("atmPrf", "bufr", "wetPrf", "ionPrf/misc", "excess_phase")
    ingest(module_archive, [data / f"occultation/{folder}" for folder in folders])
    release(module_archive, "ucar-2007.3200", title='=1+1, "<b>nan</b>"')
    return module_archive


def test_netcdf_holds_what_search_finds(filled, ropp_file, tmp_path, monkeypatch):
    monkeypatch.setattr(results, "BATCH", 7)
    download(filled, Filters(), tmp_path / "out.nc")
    theirs = read_file(ropp_file)[1]
    with xarray.open_dataset(tmp_path / "out.nc") as dataset:
        assert dataset.id.values.tolist() == [item["id"] for item in results.search(filled, Filters())]
        assert dict(dataset.sizes) == {"profile": 22, "altitude": 601, "impact_height": 601}
        one = dataset.swap_dims(profile="id").sel(id=theirs.event.identifier)
        assert one.time == np.datetime64("2009-01-07T00:41:59")
        expected = np.interp(20e3, theirs.by_altitude.coordinate, theirs.by_altitude["dry_temperature"])
        assert one.dry_temperature.sel(altitude=20e3) == pytest.approx(expected, rel=1e-6)
        expected = np.interp(20e3, theirs.impact_height, theirs.by_impact["bending_angle"])
        assert one.bending_angle.sel(impact_height=20e3) == pytest.approx(expected, rel=1e-4)
        assert one.refractivity.sel(altitude=slice(0, 600)).isnull().all()


@pytest.mark.parametrize(
    ("kind", "name"),
    [("profile", "refractivity"), ("moist-profile", "temperature"), ("electron-density", "electron_density")],
)
def test_csv_and_netcdf_agree(filled, tmp_path, kind, name):
    for ending in ("nc", "CSV"):
        download(filled, Filters(kind=kind), tmp_path / f"out.{ending}", DownloadOptions(limit=2))
    with xarray.open_dataset(tmp_path / "out.nc") as dataset, (tmp_path / "out.CSV").open() as table:
        values = dataset[name].values.ravel()
        listed = [float(row[name]) for row in csv.DictReader(table) if row[name]]
    assert len(listed) > 300
    assert listed == pytest.approx(values[np.isfinite(values)], rel=1e-6)


def test_tarball_has_every_profile_in_one_layout_with_checksums(filled, tmp_path):
    download(filled, Filters(quality="any"), tmp_path / "out.tar.gz")
    with tarfile.open(tmp_path / "out.tar.gz") as tarball:
        contents = {entry.name: tarball.extractfile(entry).read() for entry in tarball}
    lines = [line.split() for line in contents["SHA256SUMS"].decode().splitlines()]
    assert len(lines) == contents["products.csv"].count(b"\n") - 1 == 28
    for checksum, name in lines:
        assert hashlib.sha256(contents[name]).hexdigest() == checksum
        (tmp_path / name).write_bytes(contents[name])
        with xarray.open_dataset(tmp_path / name) as dataset:
            assert dataset.occultation_id in name
            assert (np.diff(dataset.impact_parameter) > 0).all()


def test_excess_phase_comes_as_it_arrived(filled, ropp_file, tmp_path):
    download(filled, Filters(kind="excess-phase"), tmp_path / "out.tar.gz")
    with tarfile.open(tmp_path / "out.tar.gz") as tarball:
        assert tarball.extractfile(tarball.next()).read() == ropp_file.read_bytes()
    with pytest.raises(UsageError, match=r"tar\.gz"):
        download(filled, Filters(kind="excess-phase"), tmp_path / "out.nc")


def test_no_match_gives_a_file_that_opens(filled, tmp_path):
    download(filled, Filters(mission=("paz",)), tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc") as dataset:
        assert dataset.refractivity.shape == (0, 601)


@pytest.mark.parametrize(
    ("kind", "variables"),
    [("profile", None), ("profile", ("bending_angle",)), ("moist-profile", None), ("electron-density", None)],
)
def test_netcdf_files_pass_the_cf_checker(filled, tmp_path, kind, variables):
    for ending in ("nc", "tar.gz"):
        download(
            filled,
            Filters(kind=kind),
            tmp_path / f"out.{ending}",
            DownloadOptions(subset=Subset(variables), limit=3),
        )
    with tarfile.open(tmp_path / "out.tar.gz") as tarball:
        (tmp_path / "one.nc").write_bytes(tarball.extractfile(tarball.next()).read())
    CheckSuite.load_all_available_checkers()
    for name in ("out.nc", "one.nc"):
        report = tmp_path / "report"
        outcome = ComplianceChecker.run_checker(
            str(tmp_path / name), ["cf:1.10"], 0, "strict", output_filename=str(report)
        )
        assert outcome == (True, False), report.read_text()


def test_chosen_variables_and_heights_in_the_gridded_formats(filled, tmp_path):
    wanted = DownloadOptions(subset=parse_subset(["Dry-Temperature"], "8.1", "25"))
    for name, choice in (("all.nc", DownloadOptions()), ("some.nc", wanted), ("some.csv", wanted)):
        download(filled, Filters(), tmp_path / name, choice)
    with xarray.open_dataset(tmp_path / "all.nc") as whole, xarray.open_dataset(tmp_path / "some.nc") as part:
        assert part.dry_temperature.identical(whole.dry_temperature.sel(altitude=slice(8100, 25_000)))
        assert [name for name in part.data_vars if part[name].ndim == 2] == ["dry_temperature"]
    rows = list(csv.DictReader((tmp_path / "some.csv").read_text().splitlines()))
    assert list(rows[0])[5:8] == ["altitude", "dry_temperature", "citation"]
    assert list(rows[0])[8:] == ["reference_latitude", "reference_longitude"]
    assert (rows[0]["altitude"], rows[-1]["altitude"]) == ("8100", "25000")


@pytest.mark.parametrize("ending", ["bufr", "tar.gz", "atmprf.tar.gz"])
def test_chosen_variables_and_heights_in_the_other_formats(filled, tmp_path, ending):
    path, wanted = (
        tmp_path / f"out.{ending}",
        DownloadOptions(subset=Subset(("refractivity",), 10e3, 20e3), limit=2),
    )
    download(filled, Filters(), path, wanted)
    if ending != "bufr":
        with tarfile.open(path) as tarball:
            tarball.extractall(path := tmp_path / "files", tarball.getmembers()[:-3], filter="data")
    profiles = read_file(path)
    assert len(profiles) == 2
    for profile in profiles:
        assert profile.by_impact is None
        assert set(profile.by_altitude.values) - {"latitude", "longitude"} == {"refractivity"}
        assert profile.by_altitude.coordinate[[0, -1]] == pytest.approx([10.05e3, 19.95e3], abs=50)


@pytest.mark.parametrize("ending", ["nc", "csv", "bufr", "tar.gz", "atmprf.tar.gz"])
def test_every_format_has_the_citation_and_the_same_bytes_each_time(filled, tmp_path, ending):
    paths = [tmp_path / f"{name}.{ending}" for name in "ab"]
    for path in paths:
        download(filled, Filters(version="ucar-2007.3200"), path)
    content = paths[0].read_bytes()
    assert content == paths[1].read_bytes()
    content = gzip.decompress(content) if ending.endswith("gz") else content
    assert b"version ucar-2007.3200. Manifest SHA-256" in content
    if ending == "csv":
        cited = [row["citation"] for row in csv.DictReader(content.decode().splitlines()) if row["citation"]]
        assert ['=1+1, "<b>nan</b>"' in text for text in cited] == [True]


def test_parts_hold_the_search_once_in_its_order(filled, tmp_path):
    found, cursor, order = [], None, Order("latitude", descending=True)
    while cursor or not found:
        cursor = download(
            filled, Filters(), tmp_path / "out.nc", DownloadOptions(order=order, limit=11, after=cursor)
        ).cursor
        found += xarray.load_dataset(tmp_path / "out.nc").id.values.tolist()
    assert found == [item["id"] for item in results.search(filled, Filters(), order=order)]


@pytest.mark.parametrize(
    ("name", "kind", "choices", "message"),
    [
        ("out.nc", "profile", (["refrac"], None, None), "Did you mean 'refractivity'"),
        ("out.nc", "profile", (["electron_density"], None, None), "has only refractivity"),
        ("out.bufr", "profile", (["dry_temperature"], None, None), "as bufr has only"),
        ("out.bufr", "moist-profile", ([], None, None), "cannot hold moist-profile"),
        ("out.csv", "profile", ([], "70", None), "no level lies"),
        ("out.csv", "profile", ([], "9", "8"), "bottom-km is above"),
        ("out.csv", "profile", ([], None, "high"), "top-km 'high'"),
        ("out.tar.gz", "excess-phase", ([], "5", None), "do not apply"),
    ],
)
def test_what_a_file_cannot_hold_is_refused(filled, tmp_path, name, kind, choices, message):
    with pytest.raises(UsageError, match=message):
        download(filled, Filters(kind=kind), tmp_path / name, DownloadOptions(subset=parse_subset(*choices)))


@pytest.mark.parametrize(
    ("name", "format", "part"),
    [
        ("a.b.NC", "nc", "a.b_0002.NC"),
        ("a.tar.gz", "tar.gz", "a_0002.tar.gz"),
        ("a.atmPrf.tar.gz", "atmprf", "a_0002.atmPrf.tar.gz"),
    ],
)
def test_names_give_the_format_and_the_parts(name, format, part):
    assert (format_of(Path(name)).name, part_path(Path(name), 2).name) == (format, part)


def test_a_refused_download_leaves_nothing(filled, tmp_path):
    with pytest.raises(TooManyError):
        download(filled, Filters(), tmp_path / "out.nc", refuse_above=21)
    with pytest.raises(OccultaError, match="cannot be written: No such file"):
        download(filled, Filters(), tmp_path / "missing/out.nc")
    assert list(tmp_path.iterdir()) == []


def test_bending_angle_alone_is_left_out_of_atmprf_and_kept_in_bufr(archive, tmp_path):
    write_profiles(tmp_path / "in", replace(retrieve(simulated().phase), by_altitude=None))
    ingest(archive, [tmp_path / "in"])
    outcomes = [download(archive, Filters(), tmp_path / name) for name in ("a.atmprf.tar.gz", "a.bufr")]
    assert [(each.count, each.left_out) for each in outcomes] == [(0, 1), (1, 0)]


def test_text_stays_text_in_a_spreadsheet():
    assert [cell(value) for value in ("=1+1", "@x", "plain", -1.5)] == ["'=1+1", "'@x", "plain", -1.5]


def test_a_csv_puts_a_profile_without_tangent_points_at_its_occultation_point(archive, tmp_path):
    profile = made_up_profile(latitude=12.5, longitude=-40.0)
    levels = profile.by_altitude
    untracked = Column(levels.coordinate, {"refractivity": levels["refractivity"]})
    ingest(archive, write_profiles(tmp_path / "in", replace(profile, by_altitude=untracked, by_impact=None)))
    download(archive, Filters(), tmp_path / "all.csv", DownloadOptions())
    rows = csv.DictReader((tmp_path / "all.csv").read_text().splitlines())
    assert {(row["latitude"], row["longitude"]) for row in rows} == {("12.5", "-40")}
