"""The limits of the quality control (QC) checks."""

from processing.recipes.base import Options, number


class Limits(Options):
    """The `[quality]` table: the limit of each QC check, under the check's name.

    The site shows each description beside its check with anything in brackets removed, so only units go
    there.
    """

    clock_jump: float = number(
        0.05,
        0,
        1e9,
        "Largest jump in a GNSS clock product or, with zero differencing, in the LEO clock product (m).",
    )
    raw_cycle_slips: int = number(
        20, 0, 10**7, "Largest number of cycle slips that may be repaired in making excess phase."
    )
    residual_doppler: float = number(
        0.05,
        0,
        1e5,
        "Largest median ionosphere-free excess Doppler above 60 km, in excess phase made by Occulta (m/s).",
    )
    frozen_orbit: float = number(
        0.1, 0, 1e4, "Longest total time for which a satellite's position may repeat (s)."
    )
    orbit_smoothness: float = number(
        1.0, 0, 1e9, "Largest RMS of a satellite's positions about a smooth arc (m)."
    )
    receiver_speed: float = number(
        0.1, 0, 10, "Largest relative difference between the LEO's speed and that of a circular orbit."
    )
    time_order: int = number(50, 0, 10**7, "Largest number of samples whose time repeats or runs backwards.")
    snr: float = number(
        100.0, 0, 1e5, "Lowest mean L1 signal-to-noise ratio, or SNR, above the atmosphere (V/V)."
    )
    data_gap: float = number(0.5, 0, 60, "Longest gap in L1 phase that is bridged (s).")
    cycle_slips: int = number(
        20,
        0,
        10**7,
        "Largest number of whole or half cycle slips that may be repaired above the troposphere.",
    )
    phase_jumps: int = number(
        20,
        0,
        10**7,
        "Largest number of phase jumps, other than cycle slips, that may be repaired above the troposphere.",
    )
    phase_spikes: int = number(
        50, 0, 10**7, "Largest number of single outliers in phase that may be repaired above the troposphere."
    )
    doppler_jump: float = number(0.8, 0, 1e6, "Largest sudden change of Doppler above the troposphere (m/s).")
    doppler_step: float = number(
        1e6, 0, 1e6, "Largest sharp, lasting step in Doppler that the signal's amplitude does not show (m/s)."
    )
    clock_wander: float = number(
        1e3,
        0,
        1e3,
        "Largest RMS of slowly varying bending angle at 60-100 km, beyond what the atmosphere and the "
        "ionosphere explain (rad).",
    )
    optics_mismatch: float = number(
        0.03,
        0,
        10,
        "Largest relative difference between the mean bending angles of wave and geometric optics, where "
        "they are blended.",
    )
    l2_loss: float = number(20e3, 0, 2e5, "L2 must be usable down to this impact height (m).")
    l2_degradation: float = number(
        30e3, 0, 2e5, "Highest impact height up to which erratic L2 may be replaced by extrapolation (m)."
    )
    l2_extrapolation: float = number(
        1e3,
        0,
        1e3,
        "Largest relative error of refractivity that is expected from ionospheric structure below the lowest "
        "L2.",
    )
    scintillation: float = number(
        1e3,
        0,
        1e3,
        "Largest RMS error that ionospheric scintillation leaves in bending angle. Above 40 km, a layer with "
        "more is cut off with the levels above it (rad).",
    )
    l1_l2_difference: float = number(
        1e-3, 0, 1, "Largest difference between the L1 and L2 bending angles below 80 km (rad)."
    )
    phase_top: float = number(
        60e3, 0, 2e5, "Bending angles retrieved from excess phase must reach up to this impact height (m)."
    )
    bending_top: float = number(
        35e3, 0, 2e5, "Another centre's bending angles must reach up to this impact height (m)."
    )
    level_gap: float = number(
        2000.0, 0, 2e5, "Widest gap in another centre's bending angles below 40 km (m)."
    )
    penetration: float = number(20e3, 0, 2e5, "The profile must reach down to this altitude (m).")
    smean: float = number(
        1e-4,
        0,
        1,
        "SMEAN: largest magnitude of the mean of bending angle minus climatology at 60-80 km (rad).",
    )
    stdv: float = number(
        1.5e-4, 0, 1, "STDV: largest standard deviation of bending angle minus climatology at 60-80 km (rad)."
    )
    smean_smoothed: float = number(1.0, 0, 1, "Largest magnitude of SMEAN after a 3 km running mean (rad).")
    stdv_smoothed: float = number(
        1.0,
        0,
        1,
        "Largest STDV after a 3 km running mean. This is the STDV to compare with a centre's (rad).",
    )
    bending_departure: float = number(
        0.25, 0, 1e3, "Largest mean relative departure of bending angle from climatology at 25-40 km."
    )
    bending_step: float = number(
        1e3,
        0,
        1e3,
        "Largest lasting relative step in bending angle at 22-52 km, beyond what its noise explains.",
    )
    refractivity_departure: float = number(
        0.5, 0, 1e3, "Largest relative departure of refractivity from climatology at 10-60 km."
    )
    refractivity_uncertainty: float = number(
        1e3, 0, 1e3, "Largest relative uncertainty of refractivity at 8-30 km, in a retrieval from phase."
    )
    super_refraction: float = number(
        -0.15,
        -10,
        0,
        "Steepest refractivity gradient (N-units per m). Levels below a steeper layer are cut off.",
    )
    code_noise: float = number(
        2.0, 0, 1e6, "Largest RMS of L1 phase minus code about its filtered values (m)."
    )
    code_gap: float = number(15.0, 0, 1e4, "Longest time without code, in a single-frequency retrieval (s).")
    code_steps: int = number(
        10,
        0,
        10**7,
        "Largest number of steps and outliers in L1 phase or code that may be repaired in a "
        "single-frequency retrieval.",
    )
    bending_bias: float = number(
        2e-4, 0, 1, "Largest offset of bending angle from climatology at the transition height (rad)."
    )
    second_order: float = number(
        1e-6, 0, 1, "Largest second-order ionospheric term in bending angle at 45 km (rad)."
    )
    orbit_reach: float = number(
        20e3,
        0,
        2e6,
        "Largest distance from the highest ray of an ionospheric occultation up to the LEO's orbit (m).",
    )
    ionosphere_bottom: float = number(
        220e3, 0, 2e6, "An electron density profile must reach down to this altitude (m)."
    )
    ionosphere_gap: float = number(30e3, 0, 2e6, "Widest gap in TEC above 150 km (m).")
    lowest_peak: float = number(
        170e3, 0, 2e6, "Lowest hmF2, the altitude of the peak of electron density (m)."
    )
    highest_peak: float = number(
        600e3, 0, 2e6, "Highest hmF2, the altitude of the peak of electron density (m)."
    )
    negative_density: float = number(
        0.3, 0, 1e3, "Largest negative electron density above 200 km, as a fraction of NmF2."
    )
    density_roughness: float = number(
        0.1,
        0,
        1e3,
        "Largest RMS of electron density about its running mean above 200 km, as a fraction of NmF2.",
    )
    iterations: int = number(25, 1, 40, "Largest number of iterations in which the 1D-Var must converge.")
    cost: float = number(
        3.0, 0, 1e6, "Largest 1D-Var cost 2J divided by the number of levels; about 1 is expected."
    )
    supersaturation: float = number(
        1.8, 0, 1e3, "Largest relative humidity over water in a moist profile; 1 is saturation."
    )
