"""The records that readers return and the retrieval makes: raw phase, excess phase and profiles.

Units are SI, except that latitude, longitude and azimuth are in degrees. A `datetime` is in UTC. An `epoch`
is in GPS seconds, counted from 1980-01-06 without leap seconds. NaN marks a missing value.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from processing.core.arrays import Array
from processing.core.checks import Check
from processing.core.errors import InputError

Direction = Literal["setting", "rising"]
ProfileKind = Literal["profile", "moist-profile", "electron-density"]
# Patterns for the names in Occulta's own files: of a mission or receiver, and of a centre or release. They
# are strict because the names end up in file names.
SATELLITE_NAME = "[A-Za-z0-9]{1,32}"
ORIGIN_NAME = "[A-Za-z0-9][A-Za-z0-9._-]{0,63}"
SIMULATED_COMMENT = "Simulated; not a measurement."
# The catalogue rank of phase that sounds only the ionosphere, and gives no neutral profile.
IONOSPHERIC_RANK = 0
# The endings of the names of quantities that locate a level, and are not measurements.
POSITIONS = ("latitude", "longitude", "azimuth")


@dataclass(frozen=True)
class Event:
    """One occultation: its receiver, transmitter, time and place."""

    # Such as "cosmic1".
    mission: str
    # Such as "cosmic1c1".
    receiver: str
    # The constellation's letter and the satellite's number, such as "G02".
    transmitter: str
    # None if it is not known.
    direction: Direction | None
    time: datetime
    # The occultation point, in degrees north and east. None if it is not known, as without orbits.
    latitude: float | None
    longitude: float | None
    simulated: bool = False
    # The minute that the centre names the event by, where that is not the minute of `time`.
    named_time: datetime | None = None

    @property
    def identifier(self) -> str:
        """The occultation's name: transmitter, receiver and UTC minute, as G02-cosmic1c1-200901070041."""
        return f"{self.transmitter}-{self.receiver}-{self.named_time or self.time:%Y%m%d%H%M}"


@dataclass(frozen=True)
class Origin:
    """The centre that made a record, and its name for the processing that it used."""

    centre: str
    release: str


@dataclass(frozen=True)
class Column:
    """Quantities on one strictly ascending vertical coordinate. `column[name]` gives one of them."""

    # Altitude or impact parameter (m), of shape (levels,).
    coordinate: Array
    # Arrays of the same shape, by their names in `processing.core.quantities.QUANTITIES`.
    values: Mapping[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values


def ascending_column(coordinate: Array | None, **values: Array | None) -> Column | None:
    """Make a `Column` from levels in any order, or return None if they hold no measurement.

    Levels without a coordinate, repeated levels, and quantities without any value are dropped.
    """
    if coordinate is None:
        return None
    for name, array in values.items():
        if array is not None and array.shape != coordinate.shape:
            raise InputError(f"{name} has {array.size:,} values for {coordinate.size:,} levels")
    known = np.flatnonzero(np.isfinite(coordinate))
    levels, first = np.unique(coordinate[known], return_index=True)
    order = known[first]
    sorted_values = {name: array[order] for name, array in values.items() if array is not None}
    kept = {name: array for name, array in sorted_values.items() if np.isfinite(array).any()}
    measured = [name for name in kept if not name.endswith(POSITIONS)]
    return Column(levels, kept) if measured else None


@dataclass(frozen=True)
class ExcessPhase:
    """The excess phase of one occultation on two frequencies, with the orbits behind it.

    Arrays have shape (samples,), and positions (samples, 3). Positions are in the Earth-centred inertial
    (ECI) frame that coincides with the Earth-fixed (ECEF) frame at `epoch`. L1 and L2 stand for the higher
    and the lower frequency of any constellation.
    """

    event: Event
    origin: Origin
    # GPS seconds.
    epoch: float
    # The time of reception, in seconds after `epoch`.
    time: Array
    # Excess phase (m).
    phase_l1: Array
    phase_l2: Array
    # Signal-to-noise ratio (SNR) in V/V.
    snr_l1: Array
    snr_l2: Array
    # Carrier frequencies (Hz).
    frequency_l1: float
    frequency_l2: float
    # The receiver at the time of reception, and the transmitter at the time of transmission (m).
    receiver_position: Array
    transmitter_position: Array
    # The receiver's model of the L1 excess phase (m) where tracking is open loop, and NaN elsewhere.
    open_loop_model: Array | None = None
    # The mean L1 SNR above the atmosphere (V/V).
    snr: float | None = None
    checks: tuple[Check, ...] = ()
    # The L1 pseudorange less the same modelled terms as the phase (m). NaN between its samples.
    code_l1: Array | None = None
    # A JSON list of the orbit, clock, station and antenna files used, if Occulta made the record.
    gnss_files: str = ""
    kind: Literal["excess-phase"] = "excess-phase"
    # Whether it sounds the ionosphere rather than the neutral atmosphere.
    ionospheric: bool = False
    # What its reader took for granted because the file does not say it.
    assumptions: tuple[str, ...] = ()
    # The amplitude scintillation index of L1; see `processing.gnss.scintillation`.
    s4: float | None = None


@dataclass(frozen=True)
class Link:
    """A receiver's measurements of one GNSS satellite on two frequencies.

    `phase`, `code` and `snr` have shape (2, samples), with the higher frequency first.
    """

    satellite: str
    # Seconds after the record's epoch, read on the receiver's clock.
    time: Array
    # Carrier frequencies (Hz).
    frequencies: tuple[float, float]
    # Carrier phase and pseudorange (m).
    phase: Array
    code: Array
    # Signal-to-noise ratio: V/V in a `RawPhase`, and the file's own unit if taken from RINEX observations.
    snr: Array
    # The receiver's L1 phase model (m) where tracking is open loop, and NaN elsewhere.
    model: Array | None = None


@dataclass(frozen=True)
class RawPhase:
    """The carrier phase of one occultation as the receiver measured it, with ranges and clocks still in."""

    event: Event
    origin: Origin
    # GPS seconds.
    epoch: float
    occulting: Link
    # The link to a satellite high above the atmosphere, which single and double differencing need.
    reference: Link | None = None
    # A second record of the occulting signal, from a receiver that tracks it in closed and open loop at once.
    open_loop: Link | None = None
    # The receiver's name in SP3 files, such as L09.
    orbit_name: str | None = None
    # The receiver's clock minus GPS time at the first sample (s).
    clock_offset: float | None = None
    # Antenna offsets: ahead, right and up from the centre of mass (m).
    occulting_antenna: tuple[float, ...] | None = None
    reference_antenna: tuple[float, ...] | None = None
    # The L1 SNR above the atmosphere (V/V).
    snr: float | None = None
    checks: tuple[Check, ...] = ()
    kind: Literal["raw-phase"] = "raw-phase"
    # Whether it sounds the ionosphere rather than the neutral atmosphere.
    ionospheric: bool = False
    # What its reader took for granted because the file does not say it.
    assumptions: tuple[str, ...] = ()


@dataclass(frozen=True)
class ReferenceGeometry:
    """Both satellites and the centre of curvature, when the line between them is at the occultation point.

    Vectors are (x, y, z) along the Earth-fixed axes of that moment, and velocities are inertial. Those from
    a centre's BUFR stay in the centre's own frame. Each field is None if it is not known.
    """

    # Seconds after the event's time.
    time_offset: float | None = None
    receiver_position: tuple[float, ...] | None = None
    receiver_velocity: tuple[float, ...] | None = None
    transmitter_position: tuple[float, ...] | None = None
    transmitter_velocity: tuple[float, ...] | None = None
    centre_of_curvature: tuple[float, ...] | None = None


@dataclass(frozen=True)
class BufrExtras:
    """What a BUFR message states beyond its profile, kept so that it can be written again."""

    # The WMO's code figures, the quality flags (table 0 33 039) and the per cent confidence.
    satellite: int | None = None
    instrument: int | None = None
    flags: int | None = None
    confidence: int | None = None
    # Of the ray at the occultation point.
    azimuth: float | None = None
    # Pressure, temperature and specific humidity, by geopotential height.
    moist: Column | None = None


@dataclass(frozen=True)
class Profile:
    """A retrieved profile of the neutral atmosphere or of electron density.

    `processing.core.quantities` gives the names and units of the quantities in its two columns. Every
    altitude is in metres above the geoid.
    """

    event: Event
    origin: Origin
    # "profile" is the dry retrieval, and "moist-profile" adds temperature and humidity.
    kind: ProfileKind
    # Refractivity, temperature, electron density and the like, by altitude.
    by_altitude: Column | None
    # Bending angles, by impact parameter (m from the centre of curvature).
    by_impact: Column | None = None
    # The ellipsoid's local radius of curvature in the occultation plane (m).
    radius_of_curvature: float | None = None
    # The height of the geoid above the ellipsoid at the occultation point (m).
    geoid_undulation: float | None = None
    # The mean L1 SNR above the atmosphere (V/V).
    snr: float | None = None
    # Set only for a receiver inside the atmosphere.
    receiver_altitude: float | None = None
    checks: tuple[Check, ...] = ()
    # Each is None where the profile does not show it; see `processing.atmosphere.structure`.
    tropopause_altitude: float | None = None
    cold_point_altitude: float | None = None
    boundary_layer_altitude: float | None = None
    # Whether a layer may trap rays, which makes refractivity under it too low. None if not judged.
    super_refraction: bool | None = None
    # Whether the L1 pseudorange stood in for the second frequency. None if that is not known.
    single_frequency: bool | None = None
    # The F2 peak: NmF2 (m⁻³), hmF2 (m) and foF2 (Hz).
    peak_density: float | None = None
    peak_altitude: float | None = None
    critical_frequency: float | None = None
    geometry: ReferenceGeometry = ReferenceGeometry()
    # Whether any of the signal was tracked in open loop. None if that is not known.
    open_loop: bool | None = None
    # Set only on a profile that was read from BUFR.
    bufr: BufrExtras | None = None
    # What was taken for granted in reading it, or in reading the phase that it was retrieved from.
    assumptions: tuple[str, ...] = ()
    # The amplitude scintillation index of L1; see `processing.gnss.scintillation`.
    s4: float | None = None

    @property
    def impact_height(self) -> Array | None:
        """The impact height of each ray (m): impact parameter less radius of curvature and undulation."""
        if self.by_impact is None or self.radius_of_curvature is None:
            return None
        return self.by_impact.coordinate - self.radius_of_curvature - (self.geoid_undulation or 0.0)

    @property
    def lowest_altitude(self) -> float | None:
        """The lowest altitude (m) with refractivity, or else with electron density or temperature."""
        for name in ("refractivity", "electron_density", "temperature"):
            if self.by_altitude is not None and name in self.by_altitude:
                return float(self.by_altitude.coordinate[np.isfinite(self.by_altitude[name])][0])
        return None


Record = RawPhase | ExcessPhase | Profile


def is_ionospheric_phase(record: Record) -> bool:
    """Whether a record is raw or excess phase that sounds the ionosphere."""
    return not isinstance(record, Profile) and record.ionospheric
