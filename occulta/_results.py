"""Make the pandas and xarray objects that a caller gets."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_type_hints
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import xarray as xr

from archive.search.results import ProductView
from occulta._keywords import Query
from processing.formats.common.netcdf import LIBRARY_LOCK

_UNITS = {
    "latitude": "degrees_north",
    "longitude": "degrees_east",
    "local_time": "h",
    "lowest_altitude": "m",
    "snr": "V/V",
    "tropopause_altitude": "m",
    "cold_point_altitude": "m",
    "boundary_layer_altitude": "m",
    "peak_density": "m-3",
    "peak_altitude": "m",
    "critical_frequency": "Hz",
    "s4": "1",
    "track_distance": "m",
    "track_lag": "s",
}
_DTYPES: dict[object, str] = {
    float: "float64",
    float | None: "float64",
    int: "int64",
    bool: "bool",
    bool | None: "boolean",
}
# These describe the temporary file, and would make `to_netcdf` fail on an empty result.
_STORAGE = ("source", "contiguous", "chunksizes", "original_shape")


def _provenance(citations: Mapping[str, str], simulated: np.ndarray, noun: str) -> dict[str, str]:
    """Give the versions, their citations and a note on simulated data, as a download's attributes do."""
    note = f"{np.count_nonzero(simulated)} of these {simulated.size} {noun} are simulated, not measurements."
    names = sorted(citations)
    attributes = {
        "versions": " ".join(names),
        "references": "\n".join(citations[name] for name in names),
        "comment": note if simulated.any() else "",
    }
    return {name: text for name, text in attributes.items() if text}


def table_of(pages: Sequence[pd.DataFrame], citations: Mapping[str, str], query: Query) -> pd.DataFrame:
    """Join the pages of a search, and give the table its units and provenance."""
    table = pd.concat(pages, ignore_index=True)
    table.attrs = {
        "units": {name: units for name, units in _UNITS.items() if name in table},
        **_provenance(citations, table["simulated"].to_numpy(), "products"),
        "query": urlencode(query, safe=",:"),
    }
    return table


def page_of(items: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Make a table of search results, whose columns have the same types whatever values they hold."""
    columns = {}
    for name, hint in get_type_hints(ProductView).items():
        columns[name] = pd.Series([item.get(name) for item in items], dtype=_DTYPES.get(hint, "object"))
    columns["time"] = pd.to_datetime(columns["time"], format="ISO8601", utc=True).astype(
        "datetime64[ns, UTC]"
    )
    return pd.DataFrame(columns)


@contextmanager
def scratch_file() -> Iterator[Path]:
    """Give a path for a netCDF file, which is deleted after the block."""
    with TemporaryDirectory(prefix="occulta-") as folder:
        yield Path(folder) / "result.nc"


def dataset_in(path: Path) -> xr.Dataset:
    """Read a whole netCDF file into memory. Time lags stay numbers, in the units that they state."""
    with LIBRARY_LOCK:
        dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    dataset.encoding.pop("source", None)
    for variable in dataset.variables.values():
        variable.encoding = {name: value for name, value in variable.encoding.items() if name not in _STORAGE}
        if variable.dtype.kind in "OU":
            # The width of this file's text would cut the longer text of another part.
            variable.encoding.pop("dtype", None)
    return dataset


def joined(parts: Sequence[xr.Dataset], dimension: str) -> xr.Dataset:
    """Join the parts of a download along "profile" or "pair", into what one file of them all would hold."""
    filled = [part for part in parts if part.sizes[dimension]]
    whole = (filled or parts)[0]
    if len(filled) > 1:
        whole = xr.concat(
            filled, dimension, data_vars="minimal", coords="minimal", compat="override", join="exact"
        )
        citations: dict[str, str] = {}
        for part in filled:
            citations |= zip(
                part.attrs["versions"].split(), part.attrs["references"].split("\n"), strict=True
            )
        simulated = whole["simulated"] | whole.get("reference_simulated", 0)
        whole.attrs |= _provenance(
            citations, simulated.values, "pairs" if dimension == "pair" else "products"
        )
    if gaps := dict.fromkeys(part.attrs["incomplete"] for part in parts if "incomplete" in part.attrs):
        whole.attrs["incomplete"] = "\n".join(gaps)
    return whole
