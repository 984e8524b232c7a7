import csv
import hashlib
import tarfile

import numpy as np
import pytest
import xarray

from archive.export.cells import cell
from archive.export.download import TooManyError, download
from archive.ingest.files import ingest
from archive.search import results
from archive.search.filters import Filters
from processing.errors import OccultaError, UsageError
from processing.formats import read_file


@pytest.fixture(scope="module")
def filled(module_archive, data):
    folders = ("atmPrf", "bufr", "wetPrf", "ionPrf/misc", "excess_phase")
    ingest(module_archive, [data / "occultation" / folder for folder in folders])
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
        download(filled, Filters(kind=kind), tmp_path / f"out.{ending}", limit=2)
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
    download(filled, Filters(mission=("none",)), tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc") as dataset:
        assert dataset.refractivity.shape == (0, 601)


def test_a_refused_download_leaves_nothing(filled, tmp_path):
    with pytest.raises(TooManyError):
        download(filled, Filters(), tmp_path / "out.nc", refuse_above=21)
    with pytest.raises(OccultaError, match="cannot be written: No such file"):
        download(filled, Filters(), tmp_path / "missing/out.nc")
    assert list(tmp_path.iterdir()) == []


def test_text_stays_text_in_a_spreadsheet():
    assert [cell(value) for value in ("=1+1", "@x", "plain", -1.5)] == ["'=1+1", "'@x", "plain", -1.5]
