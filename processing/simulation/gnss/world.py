"""The simulated GPS, GLONASS and LEO satellites, their clocks, and the noise levels of all measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from processing.simulation.earth import AXES, ROTATION_RATE
from processing.simulation.gnss.oscillators import Oscillator, oscillator
from processing.simulation.gnss.vacuum import TransmitterAntenna, sun_direction
from processing.simulation.orbits import TRANSMITTERS, Orbit, Passage, passages

# In GPS time. Second 0 is also when the orbits' frame coincides with the Earth's.
START = datetime(2025, 5, 2, 5, 40, tzinfo=UTC)
EPOCH = (START - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds()
_CLOCK_JUMP = 20e-6  # s, as on COSMIC


@dataclass(frozen=True)
class Noise:
    """Noise levels: Allan deviations at 1 s for clocks, SNR in V/V, and otherwise standard deviations (m)."""

    # Real 30 s clock products give about these Allan deviations at 30 s.
    gps_clock: float = 2.1e-12 * 30**0.5
    glonass_clock: float = 2.4e-12 * 30**0.5
    # The standard deviation of the GPS clocks' correlated fractional frequency, beside that white noise.
    gps_correlated: float = 0.0
    receiver_clock: float = 1e-12
    station_clock: float = 1e-11
    occulting_snr: float = 1000.0
    reference_snr: float = 600.0
    code: float = 0.5
    # At 45 degrees of elevation; L2 has twice the white noise.
    ground_phase: float = 0.3e-3
    multipath: float = 2e-3
    zenith_delay: float = 0.03
    # How many stations see each satellite, for the noise of a clock product.
    network: int = 20
    # The errors of a LEO's clock solution, and of its orbit on each axis.
    receiver_solution: float = 1e-3
    receiver_orbit: float = 0.1
    # The amplitude by which the time reference of all clock products wanders.
    time_reference: float = 3.0


NO_NOISE = Noise(
    gps_clock=0,
    glonass_clock=0,
    receiver_clock=0,
    station_clock=0,
    occulting_snr=1e12,
    reference_snr=1e12,
    code=0,
    ground_phase=0,
    multipath=0,
    zenith_delay=0,
    network=1,
    receiver_solution=0,
    receiver_orbit=0,
    time_reference=0,
)


@dataclass(frozen=True)
class World:
    """The satellites and clocks of a simulation that runs for `duration` seconds from `START`."""

    duration: float
    noise: Noise
    transmitters: Mapping[str, TransmitterAntenna]
    receivers: Mapping[str, Orbit]
    clocks: Mapping[str, Oscillator]
    # The letters of the constellations from which a LEO takes its reference satellite.
    references: str = "GR"

    def occultations(self) -> list[Passage]:
        """Find the usable occultations of every LEO, in time order."""
        return passages(self.duration, [*self.receivers.values()], [*self.transmitters.values()])


def channel(name: str) -> int:
    """Return a simulated GLONASS satellite's frequency channel, from -7 to 6."""
    return int(name[1:]) % 14 - 7


def frequencies(name: str) -> tuple[float, float]:
    """Return the L1 and L2 frequencies (Hz) of a GPS or GLONASS satellite."""
    if name[0] == "G":
        return 1575.42e6, 1227.60e6
    return 1602e6 + 562.5e3 * channel(name), 1246e6 + 437.5e3 * channel(name)


def orbit_name(receiver: str) -> str:
    """Return a LEO's name in SP3 files, such as L91 for SIM1."""
    return f"L9{receiver[-1]}"


def make_world(
    duration: float, receivers: int = 8, noise: Noise | None = None, jumps: tuple[float, ...] = ()
) -> World:
    """Make 24 GPS and 24 GLONASS satellites and some LEOs, always with the same orbits and clocks.

    The last LEO's clock jumps by 20 µs at each of the times in `jumps` (s).
    """
    noise = noise or Noise()
    random = np.random.default_rng(7)
    # The Sun moves too little in an hour to matter, so its place is that of the middle.
    middle = sun_direction(START + timedelta(seconds=duration / 2 - 18))
    level = complex(*middle[:2]) * np.exp(1j * ROTATION_RATE * duration / 2)
    transmitters = {}
    clocks = {}
    for orbit in TRANSMITTERS:
        if orbit.name[0] not in "GR":
            continue
        gps = orbit.name[0] == "G"
        shaped = replace(orbit, eccentricity=0.012 if gps else 0.002, perigee=float(random.uniform(0, 360)))
        offset = (0.39, 0.0, 1.5) if gps else (-0.545, 0.0, 2.4)
        transmitters[orbit.name] = TransmitterAntenna(
            **vars(shaped), offset=offset, sun=(level.real, level.imag, middle[2])
        )
        white, correlated = (noise.gps_clock, noise.gps_correlated) if gps else (noise.glonass_clock, 0.0)
        clocks[orbit.name] = oscillator(random, duration, 1e-11, white, correlated)
    leos = {
        f"SIM{n + 1}": Orbit(
            f"SIM{n + 1}", AXES[0] + 800e3 - 30e3 * n, 72.0 + 26.7 * (n % 2), 47.0 * n, 131.0 * n, 0.002
        )
        for n in range(receivers)
    }
    clocks |= {name: oscillator(random, duration, 1e-7, noise.receiver_clock) for name in leos}
    last = f"SIM{receivers}"
    clocks[last] = replace(clocks[last], jumps=tuple((time, _CLOCK_JUMP) for time in jumps))
    return World(duration, noise, transmitters, leos, clocks)
