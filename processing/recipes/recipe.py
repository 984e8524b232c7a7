"""The recipe: the complete, typed set of processing options. Lengths are in metres."""

from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from processing.recipes.base import Options, number
from processing.recipes.ionosphere_options import ElectronDensityOptions, SingleFrequencyOptions
from processing.recipes.moist_options import MoistOptions
from processing.recipes.phase_options import ExcessPhaseOptions
from processing.recipes.quality_limits import Limits


class PhaseOptions(Options):
    """The `[phase]` table: how excess phase is cut and repaired before the retrieval."""

    lowest_snr: float = number(
        15.0,
        0,
        1e4,
        "Geometric optics ends where the 1 s mean SNR falls below this, or below twice the noise level "
        "(V/V).",
    )
    troposphere_top: float = number(
        10e3,
        0,
        30e3,
        "A gap or Doppler jump below this impact height cuts the profile off there; one above it rejects "
        "the profile (m).",
    )
    faults: Literal["all", "beyond-noise", "beyond-scintillation"] = Field(
        "all",
        description="Which phase steps and Doppler jumps count as faults. `all` takes every one over its "
        "threshold; `beyond-noise` leaves those that a weak signal's noise explains. `beyond-scintillation` "
        "also leaves those that scintillation explains, looks for small Doppler steps, and cuts off a fault "
        "above `quality.phase_top` or below `quality.penetration` instead of rejecting the profile.",
    )


class BendingOptions(Options):
    """The `[bending]` table: how bending angle is derived from excess phase."""

    method: Literal["geometric-optics", "wave-optics"] = Field(
        "geometric-optics",
        description="How bending angle is derived from excess phase. `wave-optics` uses the canonical "
        "transform CT2 below `wave_optics.top`, and geometric optics above.",
    )
    smoothing: float = number(
        3000.0,
        100,
        20e3,
        "Width of the Doppler filter in geometric optics, as a change of straight-line tangent height (m).",
    )
    troposphere_smoothing: float = number(
        5000.0,
        100,
        30e3,
        "Width of the Doppler filter in the troposphere, where wave optics is not used (m).",
    )
    grid_step: float = number(50.0, 10, 500, "Spacing of the output levels in impact parameter (m).")


class WaveOpticsOptions(Options):
    """The `[wave_optics]` table, which applies when `bending.method = "wave-optics"`."""

    top: float = number(25e3, 12e3, 40e3, "Impact height above which only geometric optics is used (m).")
    blend_depth: float = number(
        5000.0,
        500,
        10e3,
        "Depth of the layer below `top` in which wave and geometric optics are blended (m).",
    )
    smoothing: float = number(
        100.0,
        20,
        3000,
        "Full width at half maximum of the bending angle filter below 7 km impact height (m).",
    )
    upper_smoothing: float = number(
        700.0,
        20,
        3000,
        "Full width at half maximum of the bending angle filter above 10 km impact height (m).",
    )
    holographic_smoothing: float = number(
        10.0,
        2,
        100,
        "Width of the radio-holographic filter on the transformed field. A wider one removes more noise but "
        "blurs sharp layers (m).",
    )
    cut_off: float = number(
        2.0,
        2,
        100,
        "The signal is cut off after the last second whose mean power exceeds this multiple of the noise "
        "power.",
    )
    shadow_amplitude: float = number(
        0.4,
        0.1,
        0.9,
        "Transformed amplitude that marks the shadow border, on a scale from 0 in the shadow to 1 above it.",
    )


class IonosphereOptions(Options):
    """The `[ionosphere]` table: the ionospheric correction of bending angle."""

    method: Literal["dual-frequency", "single-frequency", "none"] = Field(
        "dual-frequency",
        description="Ionospheric correction. `dual-frequency` combines L1 and L2 bending angles, "
        "`single-frequency` uses L1 phase and code, and `none` leaves L1 uncorrected.",
    )
    fallback: Literal["none", "single-frequency"] = Field(
        "none", description="Correction to try instead when L2 fails a QC check and the event has L1 code."
    )
    second_order: Literal["none", "igrf"] = Field(
        "none",
        description="`igrf` removes the second-order ionospheric term, in 1/f³, using the IGRF geomagnetic "
        "field.",
    )
    peak_height: float = number(
        320e3,
        200e3,
        500e3,
        "Peak height, hmF2, of the model ionosphere in the second-order and single-frequency corrections "
        "(m).",
    )
    smoothing: float = number(
        4000.0, 0, 20e3, "Widest running mean of L1 minus L2 bending angle that is tried (m)."
    )
    smoothing_choice: Literal["least-scatter", "clear-gain"] = Field(
        "least-scatter",
        description="How the width of the L1 minus L2 running mean is chosen. `least-scatter` takes the one "
        "with the least scatter at 60-80 km; `clear-gain` keeps the widest unless another cuts "
        "the noise there by a quarter.",
    )
    kappa: float = number(
        0.0,
        0,
        100,
        "κ in the residual ionospheric correction κ (α₁ − α₂)². About 14 is usual, and 0 turns it off "
        "(1/rad).",
    )
    degraded_l2: Literal["ignore", "extrapolate", "test"] = Field(
        "ignore",
        description="Treatment of L2 whose bending angle becomes erratic. `ignore` uses it as it is; "
        "`extrapolate` replaces it by extrapolating L1 minus L2 from above. `test` does so only where L2 "
        "makes the result noisier; where it corrects real structure, it is used unsmoothed, and also below "
        "`extrapolate_below`.",
    )
    extrapolate_below: float = number(
        20e3, 0, 60e3, "Impact height below which L2 is not used, and L1 minus L2 is extrapolated (m)."
    )
    fit_depth: float = number(
        30e3, 2e3, 100e3, "Depth of the layer to which the line that extrapolates L1 minus L2 is fitted (m)."
    )


class ClimatologyOptions(Options):
    """The `[climatology]` table: the empirical atmosphere, and its fixed solar and geomagnetic indices."""

    model: Literal["msise-00", "msis-2.1"] = Field(
        "msise-00",
        description="The empirical atmosphere: NRLMSISE-00 or NRLMSIS 2.1. The licence of MSIS 2 does not "
        "allow commercial use without NRL's consent.",
    )
    solar_flux: float = number(150.0, 50, 400, "Solar radio flux F10.7 given to MSIS (solar flux units).")
    geomagnetic_index: float = number(4.0, 0, 400, "Geomagnetic index Ap given to MSIS.")
    warming_allowance: float = number(
        0.0,
        0,
        10,
        "Relative excess of refractivity at 60 km that `quality.refractivity_departure` leaves to a sudden "
        "stratospheric warming, polewards of 40°. It falls to 0 at 30 km.",
    )


class OptimisationOptions(Options):
    """The `[optimisation]` table: how high-altitude bending angles are combined with climatology."""

    method: Literal["statistical", "transition", "none"] = Field(
        "statistical",
        description="How bending angles are combined with climatology. `statistical` weights both by their "
        "errors, `transition` uses climatology alone above a transition height, and `none` uses "
        "it only above the data.",
    )
    transition: float = number(
        45e3,
        30e3,
        70e3,
        "Highest impact height at which the `transition` method may change to climatology (m).",
    )
    bias_correction: Literal["shift", "none"] = Field(
        "shift",
        description="Whether the `transition` method shifts the bending angles to meet climatology at the "
        "transition height.",
    )
    background: Literal["climatology", "ecmwf"] = Field(
        "climatology",
        description="What the bending angles are combined with. `ecmwf` is the collocated model column, "
        "continued by climatology above its top. O-B against that model is then not independent.",
    )
    fit: Literal["scale-and-tilt", "temperature"] = Field(
        "scale-and-tilt",
        description="How the background is fitted to the data. `scale-and-tilt` uses the 20 km above "
        "`fit_bottom`, and one observation error. `temperature` changes its temperature in hydrostatic "
        "balance, uses the data up to 100 km, and estimates their error at each height.",
    )
    fit_bottom: float = number(
        40e3, 10e3, 70e3, "The background is fitted to the data above this impact height (m)."
    )
    least_background_error: float = number(
        0.15, 0.001, 1, "Smallest relative error that is assumed for the climatological bending angle."
    )
    background_correlation: float = number(
        6000.0, 1, 50e3, "Vertical correlation length of the error of climatology (m)."
    )
    noise_correlation: float = number(
        1000.0, 1, 50e3, "Vertical correlation length of the noise in observed bending angle (m)."
    )

    @field_validator("background")
    @classmethod
    def _suits_the_method(cls, background: str, info: ValidationInfo) -> str:
        if background == "ecmwf" and info.data.get("method") == "transition":
            raise ValueError("the method `transition` uses only climatology")
        return background


class OutputOptions(Options):
    """The `[output]` table: the extent, uncertainty and flags of the profile that is written."""

    top: float = number(80e3, 30e3, 120e3, "Highest impact height in a profile (m).")
    upper_noise: Literal["all-heights", "follows-ionosphere"] = Field(
        "all-heights",
        description="Where the random uncertainty assumes the excess noise that is seen at 60-85 km. With "
        "`follows-ionosphere`, the part that scintillation explains counts only at heights where L1 minus L2 "
        "is disturbed too.",
    )
    super_refraction_flag: float = number(
        -0.097,
        -1,
        0,
        "Refractivity gradient beyond which a profile may be flagged for super-refraction (N-units per m).",
    )


class Recipe(Options):
    """Every processing option and QC limit, in one table for each subject.

    `Recipe()` equals the built-in recipe `geometric-optics`. For the one named `default`, use
    `load_recipe()`.
    """

    excess_phase: ExcessPhaseOptions = ExcessPhaseOptions()
    phase: PhaseOptions = PhaseOptions()
    bending: BendingOptions = BendingOptions()
    wave_optics: WaveOpticsOptions = WaveOpticsOptions()
    ionosphere: IonosphereOptions = IonosphereOptions()
    single_frequency: SingleFrequencyOptions = SingleFrequencyOptions()
    climatology: ClimatologyOptions = ClimatologyOptions()
    optimisation: OptimisationOptions = OptimisationOptions()
    output: OutputOptions = OutputOptions()
    electron_density: ElectronDensityOptions = ElectronDensityOptions()
    moist: MoistOptions = MoistOptions()
    quality: Limits = Limits()

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of product that a run with this recipe makes, in the order in which it makes them."""
        wanted = {"electron-density": self.electron_density.retrieve, "moist-profile": self.moist.retrieve}
        return ("profile", *(kind for kind, answer in wanted.items() if answer == "yes"))
