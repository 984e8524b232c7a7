"""The quantities that a profile can hold, with the names and units that files and plots give them."""

from dataclasses import dataclass
from typing import Literal

Axis = Literal["altitude", "impact"]


@dataclass(frozen=True)
class Quantity:
    """A profile variable's vertical coordinate, and its CF names and units."""

    axis: Axis
    long_name: str
    units: str
    standard_name: str | None = None

    @property
    def attributes(self) -> dict[str, str]:
        """The variable's netCDF attributes."""
        standard = {"standard_name": self.standard_name} if self.standard_name else {}
        return {"long_name": self.long_name, "units": self.units, **standard}


QUANTITIES = {
    "latitude": Quantity("altitude", "tangent point latitude", "degrees_north", "latitude"),
    "longitude": Quantity("altitude", "tangent point longitude", "degrees_east", "longitude"),
    "geopotential_height": Quantity("altitude", "geopotential height", "m", "geopotential_height"),
    "refractivity": Quantity("altitude", "refractivity in N-units, (n - 1) x 1e6", "1"),
    "refractivity_uncertainty": Quantity("altitude", "uncertainty of refractivity in N-units", "1"),
    "refractivity_total_uncertainty": Quantity(
        "altitude", "total uncertainty of refractivity in N-units", "1"
    ),
    "dry_temperature": Quantity("altitude", "dry temperature", "K"),
    "dry_temperature_uncertainty": Quantity("altitude", "uncertainty of dry temperature", "K"),
    "dry_temperature_total_uncertainty": Quantity("altitude", "total uncertainty of dry temperature", "K"),
    "dry_pressure": Quantity("altitude", "dry pressure", "Pa"),
    "vertical_resolution": Quantity("altitude", "half the wavelength that smoothing damps to a half", "m"),
    "temperature": Quantity("altitude", "temperature", "K", "air_temperature"),
    "pressure": Quantity("altitude", "pressure", "Pa", "air_pressure"),
    "water_vapour_pressure": Quantity(
        "altitude", "water vapour pressure", "Pa", "water_vapor_partial_pressure_in_air"
    ),
    "specific_humidity": Quantity("altitude", "specific humidity", "1", "specific_humidity"),
    "temperature_uncertainty": Quantity("altitude", "uncertainty of temperature", "K"),
    "pressure_uncertainty": Quantity("altitude", "uncertainty of pressure", "Pa"),
    "water_vapour_pressure_uncertainty": Quantity("altitude", "uncertainty of water vapour pressure", "Pa"),
    "specific_humidity_uncertainty": Quantity("altitude", "uncertainty of specific humidity", "1"),
    "background_temperature": Quantity("altitude", "temperature of the model's column", "K"),
    "background_pressure": Quantity("altitude", "pressure of the model's column", "Pa"),
    "background_specific_humidity": Quantity("altitude", "specific humidity of the model's column", "1"),
    "analysed_refractivity": Quantity("altitude", "refractivity of the moist solution in N-units", "1"),
    "electron_density": Quantity("altitude", "electron density", "m-3"),
    "total_electron_content": Quantity("altitude", "electron content along the ray, below the orbit", "m-2"),
    "bending_angle": Quantity("impact", "bending angle, corrected for the ionosphere", "rad"),
    "bending_angle_uncertainty": Quantity("impact", "uncertainty of bending angle", "rad"),
    "bending_angle_total_uncertainty": Quantity("impact", "total uncertainty of bending angle", "rad"),
    "local_spectral_width": Quantity("impact", "RMS spread of bending angle in the local spectrum", "rad"),
    "bending_angle_l1": Quantity("impact", "bending angle of the first frequency", "rad"),
    "bending_angle_l2": Quantity("impact", "bending angle of the second frequency", "rad"),
    "second_order_bending_angle": Quantity("impact", "second-order ionospheric bending, removed", "rad"),
    "optimised_bending_angle": Quantity("impact", "bending angle blended with climatology", "rad"),
    "background_bending_angle": Quantity("impact", "bending angle of the background", "rad"),
    "climatology_weight": Quantity("impact", "weight of climatology in the optimised bending angle", "1"),
    "impact_latitude": Quantity("impact", "tangent point latitude of each ray", "degrees_north", "latitude"),
    "impact_longitude": Quantity(
        "impact", "tangent point longitude of each ray", "degrees_east", "longitude"
    ),
    "impact_azimuth": Quantity("impact", "direction from transmitter to receiver, east of north", "degree"),
}

ALTITUDE_ATTRIBUTES = {
    "long_name": "height above the EGM96 geoid",
    "standard_name": "altitude",
    "units": "m",
    "positive": "up",
    "axis": "Z",
}

# One number a profile, in metres above the geoid.
STRUCTURE_HEIGHTS = {
    "tropopause_altitude": "altitude of the lapse-rate tropopause, by the WMO's definition",
    "cold_point_altitude": "altitude of the cold-point tropopause",
    "boundary_layer_altitude": "altitude of the top of the boundary layer, where refractivity falls fastest",
}
# The long name and units of NmF2, hmF2 and foF2.
PEAK = {
    "peak_density": ("electron density at the peak of the F region", "m-3"),
    "peak_altitude": ("altitude of the peak of the F region", "m"),
    "critical_frequency": ("plasma frequency at the peak of the F region", "Hz"),
}
S4_LONG_NAME = "amplitude scintillation index of L1 at 40-80 km, without thermal noise"
# The scalar fields of `Profile` that describe its structure and how it was retrieved.
STRUCTURE = (*STRUCTURE_HEIGHTS, "super_refraction", "single_frequency", *PEAK)
