"""Rewrite any netCDF file so that it means the same but is stored differently, as other tools leave it.

The conversions here are written out by hand, and share nothing with the readers'.
"""

import math
import re
from dataclasses import dataclass, field

import netCDF4
import numpy as np

from processing.formats.common.netcdf import scratch_path

_ENCODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "valid_range")
_UNDECLARED = (-999.0, -99999000.0)
# Each group's units measure the same thing. A value in the first is `scale * value + offset` in another.
_UNITS = [
    {"K": (1, 0), "kelvin": (1, 0), "C": (1, -273.15), "degC": (1, -273.15), "Celsius": (1, -273.15)},
    {"Pa": (1, 0), "hPa": (0.01, 0), "mb": (0.01, 0), "millibars": (0.01, 0), "kPa": (1e-3, 0)},
    {"m": (1, 0), "metres": (1, 0), "meter": (1, 0), "km": (1e-3, 0), "kilometers": (1e-3, 0)},
    {"m**2 s**-2": (1, 0), "m2/s2": (1, 0), "J/kg": (1, 0), "gpm": (1 / 9.80665, 0)},
    {"rad": (1, 0), "radians": (1, 0), "microrad": (1e6, 0), "mrad": (1e3, 0)},
    {"deg": (1, 0), "degrees": (1, 0), "radian": (math.pi / 180, 0)},
    {"N": (1, 0), "N-units": (1, 0), "N units": (1, 0)},
    {"volt / volt": (1, 0), "Volts/volt": (1, 0), "V/V (1 Hz)": (1, 0), "0.1 volts/volt": (10, 0)},
    {"el/cm3": (1, 0), "cm-3": (1, 0), "m-3": (1e6, 0), "el/m^3": (1e6, 0)},
    {"TECU": (1, 0), "el/m2": (1e16, 0)},
    {"kg kg**-1": (1, 0), "kg/kg": (1, 0), "g/kg": (1e3, 0)},
    {"%": (1, 0), "percent": (1, 0), "fraction": (0.01, 0)},
    {"Hz": (1, 0), "MHz": (1e-6, 0), "GHz": (1e-9, 0)},
    {"s": (1, 0), "sec": (1, 0), "ms": (1e3, 0), "milliseconds": (1e3, 0)},
]
_UNCERTAINTY = re.compile(r"(?i)sigma|uncertainty|stdv|_uc|^u_")
# Dimensions whose order is part of their meaning.
_ORDERED = re.compile(r"(?i)char|str|xyz|cartesian")


@dataclass
class Variable:
    """A variable in memory. Real numbers are unpacked, with NaN where missing, and stored as `datatype`."""

    group: str
    name: str
    dimensions: list
    values: np.ndarray
    attributes: dict
    datatype: object

    @property
    def is_real(self):
        return self.values.dtype.kind == "f"


@dataclass
class Contents:
    """A whole netCDF file in memory."""

    format: str
    attributes: dict
    variables: list = field(default_factory=list)

    def __getitem__(self, name):
        return next(each for each in self.variables if each.name == name)


def _loaded(group, variable):
    attributes, values = dict(vars(variable)), np.array(variable[...])
    datatype = variable.dtype
    if values.dtype.kind == "f" or "scale_factor" in attributes:
        declared = [np.ravel(attributes[key])[0] for key in _ENCODING[:2] if key in attributes]
        codes = np.array([*map(float, declared), *_UNDECLARED * (values.dtype.kind == "f")])
        with np.errstate(invalid="ignore"):
            missing = np.isin(values, codes.astype(values.dtype)) | (np.abs(values.astype(float)) > 1e20)
            values = np.where(missing, np.nan, values.astype(float))
        values = values * float(attributes.get("scale_factor", 1)) + float(attributes.get("add_offset", 0))
        datatype = datatype if datatype.kind == "f" and "add_offset" not in attributes else np.dtype("f8")
        attributes = {key: value for key, value in attributes.items() if key not in _ENCODING}
    return Variable(group, variable.name, list(variable.dimensions), np.asarray(values), attributes, datatype)


def load(content, keep=lambda name: True):
    """Read the bytes of a netCDF file, with the variables whose names `keep` accepts."""
    with netCDF4.Dataset("memory", memory=content + bytes(8192 * content.startswith(b"CDF"))) as dataset:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        variables = [
            _loaded(name, variable)
            for name, group in {"": dataset, **dataset.groups}.items()
            for variable in group.variables.values()
            if keep(variable.name)
        ]
        return Contents(dataset.data_model, dict(vars(dataset)), variables)


def _stored(variable):
    """Return a variable's stored values, fill value and attributes, packed if it has an integer type."""
    attributes = dict(variable.attributes)
    if not variable.is_real:
        return variable.values, attributes.pop("_FillValue", None), attributes
    known = np.isfinite(variable.values)
    if variable.datatype.kind == "f":
        return np.where(known, variable.values, -999.0), -999.0, attributes
    limits = np.iinfo(variable.datatype)
    lowest, highest = (variable.values[known].min(), variable.values[known].max()) if known.any() else (0, 0)
    scale, offset = (highest - lowest) / (2.0 * limits.max) or 1.0, (highest + lowest) / 2.0
    packed = np.clip(np.round((variable.values - offset) / scale), -limits.max, limits.max)
    attributes |= {"scale_factor": scale, "add_offset": offset}
    return np.where(known, packed, limits.min), limits.min, attributes


def saved(contents):
    """Return the bytes of the file."""
    with scratch_path() as path:
        with netCDF4.Dataset(path, "w", format=contents.format) as dataset:
            dataset.setncatts({key: value for key, value in contents.attributes.items() if key[0] != "_"})
            defined = []
            for variable in contents.variables:
                place = dataset.createGroup(variable.group) if variable.group else dataset
                for dimension, size in zip(variable.dimensions, variable.values.shape, strict=True):
                    if dimension not in place.dimensions:
                        place.createDimension(dimension, size)
                values, fill, attributes = _stored(variable)
                copy = place.createVariable(
                    variable.name, variable.datatype, variable.dimensions, fill_value=fill
                )
                copy.setncatts(attributes)
                copy.set_auto_maskandscale(False)
                copy.set_auto_chartostring(False)
                defined.append((copy, values))
            for copy, values in defined:
                copy[...] = values.astype(object) if copy.dtype is str else values
        return path.read_bytes()


def _pick(random, choices):
    return choices[random.integers(len(choices))]


def other_units(contents, random):
    for variable in contents.variables:
        old = variable.attributes.get("units")
        group = next((group for group in _UNITS if old in group), None)
        if group and variable.is_real:
            new = _pick(random, list(group))
            offsets = (0, 0) if _UNCERTAINTY.search(variable.name) else (group[old][1], group[new][1])
            variable.values = (variable.values - offsets[0]) / group[old][0] * group[new][0] + offsets[1]
            variable.attributes["units"] = new
            variable.datatype = np.dtype("f8")


def _retyped(contents, random, datatype, fewest=1):
    for variable in contents.variables:
        if variable.is_real and variable.values.size >= fewest and random.random() < 0.5:
            variable.datatype = np.dtype(datatype)


def double_precision(contents, random):
    _retyped(contents, random, "f8")


def single_precision(contents, random):
    _retyped(contents, random, "f4")


def packed_integers(contents, random):
    _retyped(contents, random, "i4", fewest=4)


def other_attribute_types(contents, random):
    """Write each numeric global attribute as text, text with a description, or a float."""
    for name, value in contents.attributes.items():
        if not isinstance(value, str) and np.size(value) == 1:
            number = np.asarray(value).item()
            contents.attributes[name] = _pick(
                random, [repr(number), f"{number!r}, The file's {name}", float(number)]
            )


def reversed_axes(contents, random):
    names = sorted({name for variable in contents.variables for name in variable.dimensions})
    chosen = {name for name in names if not _ORDERED.search(name) and random.random() < 0.7}
    for variable in contents.variables:
        axes = tuple(axis for axis, name in enumerate(variable.dimensions) if name in chosen)
        variable.values = np.flip(variable.values, axes) if axes else variable.values


def transposed_axes(contents, random):
    for variable in contents.variables:
        order = random.permutation(len(variable.dimensions))
        variable.values = np.transpose(variable.values, order)
        variable.dimensions = [variable.dimensions[axis] for axis in order]


def shuffled_variables(contents, random):
    contents.variables = [contents.variables[index] for index in random.permutation(len(contents.variables))]


def other_letter_case(contents, random):
    change = _pick(random, [str.upper, str.lower, str.capitalize])
    contents.attributes = {change(name): value for name, value in contents.attributes.items()}
    for variable in contents.variables:
        variable.name = change(variable.name)
        variable.dimensions = [change(name) for name in variable.dimensions]


def extra_dimension(contents, random):
    """Give every variable but the coordinates a dimension of length one, as `expand_dims` in xarray does."""
    last = random.random() < 0.5
    for variable in contents.variables:
        if variable.dimensions != [variable.name]:
            axis = len(variable.dimensions) if last and variable.values.dtype.kind != "S" else 0
            variable.values = np.expand_dims(variable.values, axis)
            variable.dimensions.insert(axis, "extra")


def squeezed(contents, _):
    for variable in contents.variables:
        sizes = zip(variable.dimensions, variable.values.shape, strict=True)
        variable.dimensions = [name for name, size in sizes if size != 1]
        variable.values = variable.values.squeeze()


# In the order in which they are applied. Only `single_precision` loses anything that matters.
CHANGES = (
    other_units,
    double_precision,
    single_precision,
    packed_integers,
    other_attribute_types,
    squeezed,
    reversed_axes,
    transposed_axes,
    extra_dimension,
    shuffled_variables,
    other_letter_case,
)


def rewrites(content, seed, count, keep=lambda name: True):
    """Yield `count` rewritten copies of a file, each as the changes that were made and its bytes.

    Every change is in at least one of them, and most are in several.
    """
    random = np.random.default_rng(seed)
    certain = random.integers(count, size=len(CHANGES))
    for number in range(count):
        contents = load(content, keep)
        chosen = [
            each for each, at in zip(CHANGES, certain, strict=True) if at == number or random.random() < 0.3
        ]
        for change in chosen:
            change(contents, random)
        yield chosen, saved(contents)
