"""`occulta inspect`, and what ingest says about files that are not data."""

import hashlib
import json
import tarfile

import pytest
from click.testing import CliRunner

from archive.cli import occulta
from archive.cli.ingest import print_notes
from archive.ingest.files import ingest
from archive.ingest.reader_process import ReaderProcess
from processing.core.software import VERSION
from processing.formats import read_file
from processing.formats.registry import read_pieces
from tests.support.references import igra_text, write_cds
from tests.support.samples import NOON


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(ReaderProcess, "read", lambda _, content, name: read_pieces(content, name))


def inspect(*arguments, status=0):
    result = CliRunner().invoke(occulta, ["inspect", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


def test_a_crash_of_the_reader_is_reported_and_no_archive_is_made(tmp_path, monkeypatch):
    monkeypatch.setenv("OCCULTA_HOME", str(tmp_path / "home"))
    connect = ReaderProcess._connection

    def crashing(reader):
        connection = connect(reader)
        reader.kill()
        return connection

    monkeypatch.setattr(ReaderProcess, "_connection", crashing)
    (tmp_path / "x").write_bytes(b"CDF")
    shown = inspect(tmp_path / "x", status=1)
    assert [each in shown for each in ("crashed on it", VERSION, hashlib.sha256(b"CDF").hexdigest())] == [
        True
    ] * 3
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize(
    ("pattern", "kind", "quantity"),
    [
        ("occultation/atmPrf/*G31*", "profile", "bending_angle"),
        ("simulated/conPhs*G04*", "excess-phase", "phase_l2"),
        ("cases/temp_1_whole.bufr", "sounding", "temperature"),
        ("cases/era5_z_in_metres.nc", "model-time", "z"),
        ("cases/sp3_velocity_m_per_s.sp3", "orbits", "speed"),
        ("cases/clock_three_digit_exponent.clk", "clocks", "clock_offset"),
        ("cases/rinex3_narrow_count.10o", "observations", "L1C"),
    ],
)
def test_each_kind_of_content_is_described(data, in_this_process, pattern, kind, quantity):
    (path,) = data.glob(pattern)
    (report,) = inspect(path, "--json")["reports"]
    (record,) = report["records"]
    found = record["ranges"][quantity]
    assert (record["kind"], report["size"]) == (kind, path.stat().st_size)
    assert f"{found['min']:.7g} to {found['max']:.7g} {found['units']}" in inspect(path)


def test_the_output_is_bounded_but_a_late_refusal_is_shown(tmp_path, in_this_process):
    (tmp_path / "many").write_text("".join(igra_text(NOON, 45, 7, station=n) for n in range(20)))
    (tmp_path / "bad").write_text("hello")
    with tarfile.open(tmp_path / "day.tgz", "w:gz") as tarball:
        for number, name in enumerate(["many"] * 4 + ["bad"]):
            tarball.add(tmp_path / name, str(number))
    found = inspect(tmp_path / "day.tgz", "--limit", 2, "--json", status=1)
    first, _, last = found["reports"]
    assert (found["files"], found["refused"], "known format" in last["refusals"][0]) == (5, 1, True)
    assert (first["container"], first["count"], len(first["records"])) == (["gzip", "tar"], 20, 2)


def test_model_fields_are_judged_together_and_assumptions_are_shown(tmp_path, in_this_process):
    first, rest = (write_cds(tmp_path / names, [NOON], names=names) for names in ("t", "zq"))
    assert "no geopotential (z), no humidity" in inspect(first, status=1)
    assert "t states no unit" in inspect(first, rest)


def test_a_readme_beside_data_is_a_note_and_alone_a_refusal(archive, data, tmp_path, in_this_process, capsys):
    folder = data / "cases/folder_with_readme"
    summary = ingest(archive, [folder])
    assert (summary.added, summary.refused, len(read_file(folder))) == (1, [], 1)
    print_notes(summary)
    assert "SHA256SUMS: it is a list of checksums" in capsys.readouterr().err
    assert "it is a README" in inspect(folder)
    readme = folder / "README.txt"
    assert ingest(archive, [readme]).refused[0].cause in inspect(readme, status=1)
    assert ingest(archive, [readme], addresses={readme: "watched"}).refused == []


def test_ingest_counts_the_files_of_each_assumption(archive, tmp_path, in_this_process):
    paths = [write_cds(tmp_path / str(day), [NOON.replace(day=day)]) for day in (2, 3)]
    expected = {
        "assumption": "t states no unit, and is taken to be in K",
        "files": 2,
        "first_file": str(paths[0]),
    }
    assert expected in ingest(archive, paths).as_json()["assumptions"]
