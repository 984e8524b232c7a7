"""The page of file variables. Each writer writes a sample file, and the page lists what that file holds."""

import tempfile
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from archive.export.bulk_netcdf import write_netcdf
from archive.export.levels import default_quantities, downloadable_quantities
from archive.export.selection import Selection
from processing.core.gridding import GRIDDED_QUANTITIES
from processing.core.quantities import QUANTITIES
from processing.core.records import Column, Event, ExcessPhase, Origin, Profile, ReferenceGeometry
from processing.core.subset import Subset
from processing.formats.cdaac.writer import atmprf_bytes
from processing.formats.occulta.excess_phase_file import excess_phase_bytes
from processing.formats.occulta.profile_file import profile_bytes
from scripts.reference.markdown import page, prose, table

_EVENT = Event("cosmic1", "cosmic1c1", "G02", "setting", datetime(2009, 1, 7, tzinfo=UTC), 0.0, 0.0)
_ORIGIN = Origin("occulta", "sample")
_LEVELS = np.array([1.0, 2.0])

_INTRODUCTION = """\
These are the variables of the netCDF files that Occulta writes. [Output formats](output-formats.md) has
their grids and attributes. Missing values are NaN, except in atmPrf files."""


class _Variable(NamedTuple):
    dimensions: str
    units: str
    meaning: str


def variables_page() -> str:
    """List the variables of each kind of netCDF file, with their dimensions and units."""
    profile = _sample_profile()
    single = _variables(profile_bytes(profile, {}))
    bulk = _variables(_empty_bulk_file())
    return page(
        "File variables",
        _INTRODUCTION,
        "## One profile",
        "A file leaves out the variables for which it has no value.",
        _table(single),
        "## Many profiles",
        "A bulk file has the quantities of its kind, on `profile` and `altitude` or `impact_height`.",
        table(("Kind", "By default", "Only if `--variables` names them"), map(_kind_row, GRIDDED_QUANTITIES)),
        "It also has these coordinates and labels.",
        _table({name: variable for name, variable in bulk.items() if name not in QUANTITIES}),
        "## Excess phase",
        _table(_variables(excess_phase_bytes(_sample_phase(), {}))),
        "## atmPrf",
        _table(_variables(atmprf_bytes(profile, {}))),
    )


def _kind_row(kind: str) -> tuple[str, str, str]:
    usual = default_quantities(kind)
    extra = [name for name in downloadable_quantities(kind) if name not in usual]
    return f"`{kind}`", ", ".join(f"`{name}`" for name in usual), ", ".join(f"`{name}`" for name in extra)


def _table(variables: dict[str, _Variable]) -> str:
    rows = ((f"`{name}`", *variable) for name, variable in variables.items())
    return table(("Variable", "Dimensions", "Units", "Meaning"), rows)


def _variables(content: bytes) -> dict[str, _Variable]:
    with netCDF4.Dataset("sample.nc", memory=content) as dataset:
        return {
            name: _Variable(
                ", ".join(variable.dimensions),
                getattr(variable, "units", ""),
                prose(getattr(variable, "long_name", "")),
            )
            for name, variable in dataset.variables.items()
        }


def _sample_profile() -> Profile:
    """Make a profile that has every quantity and every optional scalar."""
    columns = {
        axis: Column(_LEVELS, {name: _LEVELS for name, each in QUANTITIES.items() if each.axis == axis})
        for axis in ("altitude", "impact")
    }
    scalars: dict[str, Any] = {
        field.name: 1 for field in fields(Profile) if field.type in (float | None, bool | None)
    }
    scalars["geometry"] = ReferenceGeometry(1.0, *[(1.0, 1.0, 1.0)] * 5)
    return Profile(_EVENT, _ORIGIN, "profile", columns["altitude"], columns["impact"], **scalars)


def _sample_phase() -> ExcessPhase:
    series = ("time", "phase_l1", "phase_l2", "snr_l1", "snr_l2", "code_l1", "open_loop_model")
    arrays: dict[str, Any] = dict.fromkeys(series, _LEVELS)
    arrays |= dict.fromkeys(("receiver_position", "transmitter_position"), np.ones((_LEVELS.size, 3)))
    return ExcessPhase(_EVENT, _ORIGIN, epoch=0.0, frequency_l1=1.0, frequency_l2=1.0, **arrays)


def _empty_bulk_file() -> bytes:
    """Write a bulk file of no products, for which neither a database nor a store is read."""
    unused: Any = None
    selection = Selection(
        session=unused,
        store=unused,
        numbers=[],
        kind="profile",
        subset=Subset(),
        citations={},
        simulated=0,
        query="",
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bulk.nc"
        write_netcdf(selection, path)
        return path.read_bytes()
