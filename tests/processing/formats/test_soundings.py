from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.core.errors import InputError
from processing.formats.common.containers import members
from processing.formats.registry import read_pieces, skipped_soundings
from tests.support.references import GEOPOTENTIALS, PRESSURES, altitude_of, igra_text

MIDNIGHT = datetime(2015, 1, 1, tzinfo=UTC)
WYOMING = """time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C
2015-01-01 11:06:00,-116.2100,43.5600,1000.0,  100, 15.0, 10.0
2015-01-01 11:06:00,-116.2100,43.5600, 850.0,     ,  6.0, -4.0
2015-01-01 11:06:00,-116.2100,43.5600, 700.0, 3020, -3.0,-20.0
"""


def soundings(content):
    pieces = read_pieces(content.encode() if isinstance(content, str) else content, "x")
    assert [piece.refusal for piece in pieces if piece.refusal] == []
    return [sounding for piece in pieces for sounding in piece.references]


@pytest.mark.parametrize(
    ("hour", "launch", "expected", "basis"),
    [
        ("00", "2315", "2014-12-31 23:15", "launch"),
        ("00", "0020", "2015-01-01 00:20", "launch"),
        ("23", "0010", "2015-01-02 00:10", "launch"),
        ("12", "9999", "2015-01-01 12:00", "nominal"),
        ("12", "1199", "2015-01-01 11:30", "launch"),
        ("99", "2315", "2015-01-01 23:15", "launch"),
    ],
)
def test_launch_times(hour, launch, expected, basis):
    (found,) = soundings(igra_text(MIDNIGHT, 45, 7, launch=launch).replace("01 01 00 ", f"01 01 {hour} "))
    assert (f"{found.time:%Y-%m-%d %H:%M}", found.time_basis) == (expected, basis)


@given(st.sets(st.integers(1, PRESSURES.size)), st.sampled_from(["-9999", "-8888"]), st.floats(-89, 89))
def test_missing_heights_are_filled_and_made_geometric(missing, code, latitude):
    lines = igra_text(MIDNIGHT, latitude, 7).splitlines()
    for number in missing - {1}:
        lines[number] = lines[number][:16] + code + lines[number][21:]
    (found,) = soundings("\n".join(lines))
    assert found.levels.altitude == pytest.approx(altitude_of(GEOPOTENTIALS, latitude), abs=12)


def test_missing_codes_and_a_wild_height_never_enter_the_arithmetic():
    lines = igra_text(MIDNIGHT, 45, 7).splitlines()
    lines[5] = lines[5][:22] + "-8888" + lines[5][27:]
    lines[9] = lines[9][:16] + "19999" + lines[9][21:]
    (found,), kept = soundings("\n".join(lines)), np.arange(PRESSURES.size) != 4
    assert found.levels.altitude == pytest.approx(altitude_of(GEOPOTENTIALS[kept], 45), abs=3)
    assert found.levels.refractivity == pytest.approx(77.6 * PRESSURES[kept] / 250, rel=3e-4)


def test_warm_air_without_humidity_is_left_empty_not_taken_as_dry():
    (found,) = soundings(igra_text(MIDNIGHT, 45, 7).replace("B    0 ", "B-9999 "))
    assert np.isnan(found.levels.refractivity).tolist() == (PRESSURES > 300).tolist()


def test_a_damaged_sounding_is_named_by_its_line_and_the_others_are_kept():
    good = igra_text(MIDNIGHT, 45, 7)
    (piece,) = read_pieces((good + good.replace("85000", "85O00") + good + good[:-300]).encode(), "x")
    assert len(piece.references) == 2
    assert "line 20 is damaged" in piece.refusal
    assert "1 more" in piece.refusal


@pytest.mark.parametrize("text", [igra_text(MIDNIGHT, 45, 7), WYOMING], ids=["IGRA", "Wyoming"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(text, encoding):
    (plain,), (saved,) = soundings(text), soundings(f"\n{text}\n".replace("\n", "\r\n").encode(encoding))
    assert (plain.time, plain.latitude) == (saved.time, saved.latitude)
    np.testing.assert_array_equal(plain.levels, saved.levels)


def test_wyoming_from_a_european_spreadsheet_and_two_joined():
    (plain,), (saved,) = soundings(WYOMING), soundings(WYOMING.upper().replace(",", ";").replace(".", ","))
    np.testing.assert_array_equal(plain.levels, saved.levels)
    assert plain.levels.refractivity[0] == pytest.approx(
        77.6 * 1000 / 288.15 + 3.73e5 * 12.27 / 288.15**2, abs=0.1
    )
    assert len(soundings(WYOMING + WYOMING.replace(" 11:", " 23:"))) == 2
    assert (
        "line 2: the time '01/02/2015"
        in read_pieces(WYOMING.replace("2015-01-01", "01/02/2015").encode(), "x")[0].refusal
    )


@pytest.mark.parametrize(
    "time", ["01.01.2015 11:06", "1 Jan 2015 11:06:00", "42005.4625", "2015-01-01T12:06+01:00"]
)
def test_wyoming_times_as_spreadsheets_spell_them(time):
    assert soundings(WYOMING.replace("2015-01-01 11:06:00", time))[0].time == soundings(WYOMING)[0].time


def test_the_original_fsl_variant_gives_what_the_new_one_does():
    def text(missing, scale):
        header = "    254      0      2      JAN    2015\n"
        header += f"      1{missing:7d}  72293  32.87N117.15W   134   2303\n"
        header += (
            f"      2{missing:7d}{missing:7d}{missing:7d}      7{missing:7d}      3\n      3           NKX\n"
        )
        levels = [
            (9, 1000 * scale, missing, 150, 100),
            (5, 850 * scale, missing, 60, -40),
            (6, missing, 2000, missing, missing),
        ]
        return header + "".join("".join(f"{value:7d}" for value in (*level, 0, 0)) + "\n" for level in levels)

    (old,), (new,) = soundings(text(32767, 1)), soundings(text(99999, 10))
    np.testing.assert_array_equal(old.levels, new.levels)
    assert (old.name, old.longitude, f"{old.time:%d %H:%M}") == ("72293", -117.15, "01 23:03")
    assert old.levels.altitude == pytest.approx([134, 1491], abs=3)


def test_real_heights_are_recovered_when_most_are_taken_away(data):
    lines = (data / "reference/igra2/USM00074494-data.txt").read_text().splitlines()
    sparse = [line if line[0] != "2" or line[1] == "1" else f"{line[:16]}-9999{line[21:]}" for line in lines]
    pairs = zip(soundings("\n".join(lines)), soundings("\n".join(sparse)), strict=True)
    errors = np.concatenate(
        [
            (a.levels.altitude - b.levels.altitude)[a.levels.altitude < 20e3]
            for a, b in pairs
            if a.levels.altitude.size == b.levels.altitude.size
        ]
    )
    assert errors.size > 5000
    assert np.sqrt(np.mean(errors**2)) < 3


@pytest.mark.parametrize(("pattern", "geometric"), [("*RS41*", "alt_amsl"), ("*RS92*", "alt")])
def test_gruan_against_its_own_geometric_heights(data, pattern, geometric):
    (path,) = (data / "reference/gruan").glob(pattern)
    (found,) = soundings(path.read_bytes())
    with netCDF4.Dataset(path) as file:
        altitude, pressure, temperature = (
            file[name][:].filled(np.nan) for name in (geometric, "press", "temp")
        )
    chosen = (altitude > 14e3) & (altitude < 28e3)
    ours = np.exp(np.interp(altitude[chosen], found.levels.altitude, np.log(found.levels.refractivity)))
    assert abs(np.nanmean(ours / (77.6 * pressure / temperature)[chosen] - 1)) < 3e-4
    assert 300 < found.levels.refractivity[0] < 315
    assert found.time.hour == 10


@pytest.mark.parametrize("folder", ["bufr_temp", "fsl", "igra2", "wyoming"])
def test_every_real_sounding_is_a_sound_atmosphere(data, folder):
    found = []
    for member in members(data / f"reference/{folder}"):
        if not member.name.startswith(("ASM", "missing")):
            found += [
                sounding
                for piece in read_pieces(member.content, member.name)
                for sounding in piece.references
            ]
    for altitude, refractivity, *_ in (sounding.levels for sounding in found):
        usual = np.exp(
            np.interp(
                altitude, [0, 5e3, 10e3, 15e3, 20e3, 30e3, 40e3], np.log([335, 172, 92, 44, 19.5, 3.9, 0.85])
            )
        )
        assert np.nanmax(np.abs(refractivity / usual - 1)) < 0.35
    assert len(found) == {"bufr_temp": 426, "fsl": 29, "igra2": 1163, "wyoming": 1}[folder]


def test_what_is_left_out_is_counted(data):
    assert skipped_soundings(
        read_pieces((data / "reference/bufr_temp/temp.bufr").read_bytes(), "x")
    ).startswith("3 soundings with no temp")
    with pytest.raises(InputError, match="only 1 sounding with no time"):
        read_pieces(igra_text(MIDNIGHT, 45, 7, launch="9999").replace("01 01 00 ", "01 01 99 ").encode(), "x")
