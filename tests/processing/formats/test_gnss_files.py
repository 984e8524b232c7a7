import gzip
import warnings

import georinex
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.core.errors import InputError
from processing.core.gnss_products import Antennas, Clocks, Observations, Orbits
from processing.core.gnss_summary import summary_of
from processing.formats.common.text_columns import decimals
from processing.formats.registry import read_gnss, read_gnss_members
from processing.formats.rinex.fields import product_class
from processing.formats.rinex.header import labelled
from processing.formats.rinex.writers import clock_bytes, sp3_bytes
from tests.support.gnss import real, real_content

GPS_EPOCH = np.datetime64("1980-01-06")


def facts(product):
    """Every value under what it is of, and when."""
    if isinstance(product, Antennas):
        return {
            (each.model, each.serial, each.valid_from, code): (*centre.offset, *centre.variation)
            for each in product.antennas
            for code, centre in each.centres.items()
        }
    series = {}
    for name, tracking in getattr(product, "satellites", {}).items():
        series |= {(name, code): (tracking.time, values) for code, values in tracking.values.items()}
    for field in ("clocks", "receivers"):
        series |= {
            (name, field): (each.time, each.offset) for name, each in getattr(product, field, {}).items()
        }
    for name, track in getattr(product, "tracks", {}).items():
        for field in ("position", "velocity") if track.velocity is not None else ("position",):
            series |= {(name, field, axis): (track.time, getattr(track, field)[:, axis]) for axis in range(3)}
    return {
        (*key, product.epoch + time): float(f"{value:.14g}")
        for key, (times, values) in series.items()
        for time, value in zip(times.tolist(), values.tolist(), strict=True)
        if value == value
    }


def opening(data, pattern, body):
    content = real_content(data, pattern)
    start = max(content.find(b"END OF HEADER"), 0)
    return content[: content.index(b"\n", start + body) + 1], start


SAMPLES = ("NGA*", "GRG*177*SP3.gz", "cod14193.clk*", "COD0MGX*CLK", "slac*", "SEPT*", "igs05*")


def test_every_real_file_reads_whole(data):
    found = {
        member.name: product
        for folder in (data / "gnss").iterdir()
        if folder.name != "models"
        for member, product in read_gnss_members(folder)
    }
    assert {type(product) for product in found.values()} == {Orbits, Clocks, Observations, Antennas}
    assert [name for name, product in found.items() if product.label.damage] == []
    assert "cut off in line 125,523" in found["cod17733.clk_05s"].label.notes[0]
    assert (
        "declares 289 epochs, and it has 73" in found["COD0MGXFIN_20211180000_01D_05M_ORB.SP3"].label.notes[0]
    )
    station = found["COD0MGXFIN_20211180000_01D_30S_CLK.CLK"]
    assert len(station.clocks) == 116
    assert any(name.startswith("ASCG") for name in station.receivers)
    rapid = summary_of(found["ESA0OPSULT_20232320600_02D_15M_ORB.SP3"])
    assert (rapid.label.centre, rapid.label.product_class, rapid.sampling) == ("esa", "ultra-rapid", 900)
    assert rapid.predicted_from - rapid.start == 24.25 * 3600
    assert found["GRAS00FRA_R_20223151700_15M_01S_MO.crx"].glonass_channels["R14"] == -7
    assert found["graa0800.07o"].position is None


@pytest.mark.parametrize(
    "pattern", ["igs15665*", "cod14193.sp3*", "ESA*", "NGA*", "S6A*", "COD0MGXFIN_2022*"]
)
def test_sp3_agrees_with_georinex(data, tmp_path, pattern):
    (tmp_path / "a.sp3").write_bytes(real_content(data, pattern))
    theirs, ours = georinex.load_sp3(tmp_path / "a.sp3", None), real(data, pattern)
    time = (theirs.time.values - GPS_EPOCH) / np.timedelta64(1, "s") - ours.epoch
    for index, written in enumerate(theirs.sv.values):
        name = written if written[0].isalpha() else f"G{int(written):02d}"
        position, clock = theirs.position.values[:, index], theirs.clock.values[:, index]
        placed, timed, track = position.any(axis=1), clock < 999999, ours.tracks[name]
        assert np.array_equal(track.time, time[placed])
        assert np.array_equal(track.position, 1e3 * position[placed])
        assert np.array_equal(ours.clocks[name].offset if name in ours.clocks else [], 1e-6 * clock[timed])
        assert track.velocity is None or np.array_equal(track.velocity, theirs.velocity.values[:, index] / 10)


@pytest.mark.parametrize("pattern", ["slac*", "graa0800*", "3034*"])
def test_observations_agree_with_georinex(data, tmp_path, pattern):
    content = opening(data, pattern, 40_000)[0]
    content = content[: max(content.rfind(mark) for mark in (b"\n>", b"\n 21  4 28", b"\n 07  3 21")) + 1]
    (tmp_path / "a.rnx").write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        theirs = georinex.rinexobs(tmp_path / "a.rnx", fast=False)
    time = (theirs.time.values - GPS_EPOCH) / np.timedelta64(1, "s")
    expected = {
        (str(theirs.sv.values[satellite]), code, time[epoch]): values[epoch, satellite]
        for code, values in ((code, theirs[code].values) for code in theirs.data_vars)
        for epoch, satellite in zip(*np.nonzero(np.isfinite(values) & (values != 0)), strict=True)
    }
    assert len(expected) > 1000
    assert facts(read_gnss(content, "")) == expected


@pytest.mark.parametrize("pattern", ["COD20352*", "IGS0*", "grg21553.clk", "COD0MGX*CLK"])
def test_clocks_agree_with_a_reading_word_by_word(data, pattern):
    expected = {}
    for kind, name, *time, second, _, value in (
        line.split()[:10]
        for line in real_content(data, pattern).decode().split("END OF HEADER")[1].splitlines()
        if line.strip()
    ):
        moment = np.datetime64("{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}".format(*time))
        seconds = (moment - GPS_EPOCH) / np.timedelta64(1, "s") + float(second)
        expected.setdefault((name, {"AS": "clocks", "AR": "receivers"}[kind], seconds), float(value))
    assert facts(real(data, pattern)) == expected


@pytest.mark.parametrize("pattern", SAMPLES)
def test_a_file_cut_anywhere_gives_only_what_it_had(data, pattern):
    content, start = opening(data, pattern, 9000)
    whole = facts(read_gnss(content, ""))
    for length in np.random.default_rng(0).integers(start + 5000, len(content), 60):
        product = read_gnss(content[:length], "")
        assert facts(product).items() <= whole.items(), length
        assert not product.label.damage, length


@pytest.mark.parametrize("pattern", SAMPLES)
def test_a_lost_doubled_or_mangled_line_never_moves_a_value(data, pattern):
    content, start = opening(data, pattern, 9000)
    whole, lines, random = facts(read_gnss(content, "")), content.splitlines(True), np.random.default_rng(1)
    for row in random.integers(content[: start + 2000].count(b"\n"), len(lines) - 12, 25):
        # Nothing can show that ANTEX has lost this optional line.
        row += b"VALID FROM" in lines[row]
        line = lines[row]
        for change in (b"", line + line, b"?" * 30 + line[30:], line[:20] + b"\n", b" " + line):
            try:
                product = read_gnss(b"".join([*lines[:row], change, *lines[row + 1 :]]), "")
            except InputError:
                continue
            assert facts(product).items() <= whole.items(), (row, change)


@pytest.mark.parametrize("pattern", SAMPLES)
def test_ordinary_variants_read_the_same(data, tmp_path, pattern):
    content = opening(data, pattern, 9000)[0]
    trimmed = b"\n".join(line.rstrip() for line in content.split(b"\n"))
    variants = [
        content.replace(b"\n", b"\r\n"),
        b"\xef\xbb\xbf" + content,
        content.decode().encode("utf-16"),
        content.lower(),
        trimmed,
        content + b"\n\n",
        b"\n" + content,
        gzip.compress(content),
    ]
    for variant in variants:
        (tmp_path / "renamed.txt").write_bytes(variant)
        ((_, product),) = read_gnss_members(tmp_path / "renamed.txt")
        assert facts(product) == facts(read_gnss(content, ""))
        assert not product.label.damage


def sp3(body, system="GPS"):
    header = f"#cP2016 12 31 23 59  0.00000000       2 ORBIT IGS14 FIT  IGS\n## 1929\n%c G  cc {system} ccc\n"
    return read_gnss((header + body).encode(), "")


def record(name, x, clock=1.0):
    return f"P{name}{x:14.6f}{20000.0:14.6f}{0.0:14.6f}{clock:14.6f}\n"


def test_sp3_records_keep_their_own_satellite_and_time():
    first = [record("G01", 1), record("G02", 2, 999999.999999), record("R 3", 3)]
    second = [record("R03", 4), record("G01", 0, 5).replace("20000.", "    0."), record("G02", 6)]
    product = sp3(
        "".join(["*  2016 12 31 23 58  0.00000000\n", *first, "*  2016 12 31 23 58 60.00000000\n", *second])
    )
    assert {name: track.position[:, 0].tolist() for name, track in product.tracks.items()} == {
        "G01": [1e3],
        "G02": [2e3, 6e3],
        "R03": [3e3, 4e3],
    }
    assert product.clocks["G02"].time.tolist() == [86340]
    assert product.clocks["G01"].offset.tolist() == pytest.approx([1e-6, 5e-6])


@pytest.mark.parametrize(
    ("system", "ahead", "last"),
    [("TAI", -19, 60), ("BDT", 14, 60), ("GAL", 0, 60), ("UTC", 17, 61), ("GLO", 17, 61)],
)
def test_time_systems_and_a_leap_second(system, ahead, last):
    body = "".join(
        f"*  {time}  0.00000000\n{record('G01', 1)}" for time in ("2016 12 31 23 59", "2017  1  1  0  0")
    )
    product = sp3(body, system)
    start = (np.datetime64("2016-12-31T23:59") - GPS_EPOCH) / np.timedelta64(1, "s") + ahead
    assert (product.epoch + product.tracks["G01"].time).tolist() == [start, start + last]


def test_what_cannot_be_trusted_is_refused_by_cause():
    epoch = "*  2016 12 31 23 58  0.00000000\n"
    with pytest.raises(InputError, match="line 6 repeats a satellite"):
        sp3(epoch + record("G01", 1) + record("G01", 2))
    with pytest.raises(InputError, match="time system 'XYZ'"):
        sp3(epoch + record("G01", 1), "XYZ")
    damaged = sp3(epoch + record("G01", 1).replace("20000", "2O000") + record("G02", 2))
    assert list(damaged.tracks) == ["G02"]
    assert damaged.label.damage[0].startswith("line 5 could not be read")


def test_clock_records_in_any_layout():
    header = labelled("     3.00           C", "RINEX VERSION / TYPE") + labelled("", "END OF HEADER")
    body = (
        "AS G01  2020  6 25  0  0  0.000000  4    0.100000000000E-03  0.1E-10\n 0.100000000000E-11  0.1E-12\n"
        "AR G01  2020  6 25  0  0  0.000000  1    0.200000000000E-03\n"
        "AS G01       2020 06 25 00 00 60.000000  2   -3.000000000000D-04  0.1E-10\n"
        "AS G02  2020  6 25  0  0 30.000000  2-0.400000000000E-03-0.100000000000E-10\n"
        "AS G02  2020  6 25  0  1  0.000000  1    0.999999999999E+00\n"
    )
    product = read_gnss((header + body + header + "AS G02 2020 6 26 0 0 0.0 1 5.0e-04\n").encode(), "")
    found = {(*key[:2], key[2] - product.epoch): value for key, value in facts(product).items()}
    assert found == {
        ("G01", "clocks", 0): 1e-4,
        ("G01", "receivers", 0): 2e-4,
        ("G01", "clocks", 60): -3e-4,
        ("G02", "clocks", 30): -4e-4,
        ("G02", "clocks", 86400): 5e-4,
    }
    assert not product.label.damage


def test_rinex_2_20_with_events_and_a_change_of_types():
    header = [
        ("     2.20           OBSERVATION DATA    GPS", "RINEX VERSION / TYPE"),
        ("CHAMP", "MARKER NAME"),
        ("     6    L1    L2    P1    P2    LA    SA", "# / TYPES OF OBSERV"),
        ("", "END OF HEADER"),
    ]
    body = (
        " 99 12 31 23 59 50.0000000  0  2  7 11\n"
        f"{1:14.3f}1 {2:14.3f}  {0:14.3f}\n{6:14.3f}\n{11:14.3f}\n\n"
        "                            4  2\n"
        + labelled(" 99 12 31 23 59 55.0000000  0  1  7", "COMMENT")
        + labelled("     2    L2    L1", "# / TYPES OF OBSERV")
        + f" 99 12 31 23 59 55.0000000  6  1  7\n{9:14.3f}\n"
        + f" 00  1  1  0  0  0.0000000  1  1G07\n{22:14.3f}  {21:14.3f}\n"
    )
    product = read_gnss(("".join(labelled(*line) for line in header) + body).encode(), "")
    assert {(*key[:2], key[2] - product.epoch): value for key, value in facts(product).items()} == {
        ("G07", "L1", 86390): 1,
        ("G07", "L2", 86390): 2,
        ("G07", "SA", 86390): 6,
        ("G11", "L1", 86390): 11,
        ("G07", "L1", 86400): 21,
        ("G07", "L2", 86400): 22,
    }
    assert product.satellites["G07"].lost_lock["L2"].tolist() == [False, True]
    assert not product.label.damage


def test_cut_hatanaka_gives_its_whole_epochs(data):
    content = real_content(data, "GRAS*")
    longer, cut = (read_gnss(content[:length], "") for length in (60_000, 50_011))
    assert 1000 < len(facts(cut)) < len(facts(longer))
    assert facts(cut).items() <= facts(longer).items()
    assert "cut off" in cut.label.notes[0]


@pytest.mark.parametrize("pattern", ["emr*", "NGA*", "ESA*", "COD20352*", "grg21553.clk"])
def test_writers_lose_nothing(data, tmp_path, pattern):
    product = real(data, pattern)
    content = (sp3_bytes if isinstance(product, Orbits) else clock_bytes)(product)
    again = read_gnss(content, "renamed")
    assert facts(again) == facts(product)
    # The ranges repeat values that `facts` has compared, to the precision that the file has.
    first, second = (
        vars(summary_of(each)) | {"label": each.label.product_class, "ranges": None}
        for each in (product, again)
    )
    assert first == second
    if isinstance(product, Orbits):
        (tmp_path / "a.sp3").write_bytes(content)
        theirs = georinex.load_sp3(tmp_path / "a.sp3", None).position.sel(sv="G05").values
        assert np.array_equal(1e3 * theirs, product.tracks["G05"].position)


@pytest.mark.parametrize(
    ("comments", "name", "predicted", "expected"),
    [
        ("CODE RAPID ORBITS", "cod12345.sp3", False, "rapid"),
        ("", "igu21550_06.sp3", True, "ultra-rapid"),
        ("", "GFZ0OPSRAP_2020.SP3", False, "rapid"),
        ("", "COD12345.EPH_U", False, "ultra-rapid"),
        ("", "renamed", True, "ultra-rapid"),
        ("", "renamed", False, "unknown"),
    ],
)
def test_class(comments, name, predicted, expected):
    assert product_class(comments, name, predicted) == expected


@given(
    st.lists(
        st.text(" -+.0123456789e_", min_size=1, max_size=14) | st.floats(-1e9, 1e9).map("{:.3f}".format),
        min_size=1,
    )
)
def test_a_decimal_field_is_pythons_number_or_is_flagged(texts):
    texts = [text[:14].rjust(14) for text in texts]
    values, bad = decimals(np.frombuffer("".join(texts).encode(), np.uint8).reshape(-1, 14), 10)
    for text, value, flagged in zip(texts, values, bad, strict=True):
        assert value == float(text) if value == value else flagged == bool(text.strip())
        assert not (
            flagged
            and text[10] == "."
            and text.strip().removeprefix("-").replace(".", "", 1).isdigit()
            and text[9].isdigit()
            and text[-1] != " "
        )
