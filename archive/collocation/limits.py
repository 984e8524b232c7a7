"""How close is collocated."""

from dataclasses import dataclass

from archive.settings import number_setting


@dataclass(frozen=True)
class MatchLimits:
    """Each is the setting OCCULTA_ followed by its name in capitals."""

    radiosonde_km: float = 400.0
    radiosonde_hours: float = 6.0
    occultation_km: float = 300.0
    occultation_hours: float = 2.0
    # How far the only model time may be, and how far apart two may be that are interpolated.
    model_hours: float = 3.0
    model_gap_hours: float = 12.0

    @classmethod
    def from_environment(cls) -> "MatchLimits":
        values = {}
        for name, default in vars(cls()).items():
            highest = 2000 if name.endswith("km") else 48
            values[name] = number_setting(f"OCCULTA_{name.upper()}", default, 0, highest)
        return cls(**values)

    @property
    def signature(self) -> str:
        return " ".join(f"{name}={value:g}" for name, value in vars(self).items())

    def metres(self, reference: str) -> float:
        return 1e3 * getattr(self, f"{reference}_km")

    def seconds(self, reference: str) -> float:
        """How far in time this kind of reference can reach."""
        model = max(self.model_hours, self.model_gap_hours)
        return 3600 * (model if reference == "ecmwf" else getattr(self, f"{reference}_hours"))
