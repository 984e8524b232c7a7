"""The collocation criteria: how near in space and time a reference must be."""

from dataclasses import dataclass, fields

from archive.core.settings import current_settings


@dataclass(frozen=True)
class MatchLimits:
    """The greatest distance and time lag of each kind of collocation, as the settings give them."""

    radiosonde_km: float
    radiosonde_hours: float
    occultation_km: float
    occultation_hours: float
    model_hours: float
    model_gap_hours: float

    @classmethod
    def from_environment(cls) -> "MatchLimits":
        """The limits that this process's settings give."""
        return cls(**{each.name: getattr(current_settings(), each.name) for each in fields(cls)})

    @classmethod
    def from_signature(cls, signature: str) -> "MatchLimits":
        """The limits that a day has recorded."""
        recorded = (item.split("=") for item in signature.split())
        return cls(**{name: float(value) for name, value in recorded})

    @property
    def signature(self) -> str:
        """The limits as text, which a day records so that a change of them has it matched again."""
        return " ".join(f"{name}={value:g}" for name, value in vars(self).items())

    def metres(self, reference: str) -> float:
        """The greatest distance to a `radiosonde` or another `occultation`."""
        return 1e3 * getattr(self, f"{reference}_km")

    def seconds(self, reference: str) -> float:
        """The greatest time lag at which this kind of reference can affect an occultation."""
        model = max(self.model_hours, self.model_gap_hours)
        return 3600 * (model if reference == "ecmwf" else getattr(self, f"{reference}_hours"))
