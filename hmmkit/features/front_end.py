"""What a set of features is, so that a model can refuse those of another kind."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from hmmkit.arrays import Doubles
from hmmkit.frontend.config import TICKS_PER_SECOND, Config
from hmmkit.frontend.kind import Kind


class Origin(Enum):
    AUDIO = "audio"
    IMPORTED = "imported"
    UNKNOWN = "unknown"  # an HTK model gives only the kind and the size


@dataclass(frozen=True)
class FrontEnd:
    config: Config
    names: tuple[str, ...]
    origin: Origin

    @classmethod
    def of_htk_model(cls, kind: Kind, dimensions: int) -> "FrontEnd":
        return cls(Config(targetkind=kind), kind.names(dimensions), Origin.UNKNOWN)

    @property
    def settings(self) -> dict[str, str]:
        if self.origin is Origin.UNKNOWN:
            return {"TARGETKIND": str(self.config.targetkind)}
        return self.config.settings(from_audio=self.origin is Origin.AUDIO)

    @property
    def frame_period(self) -> float:
        """Seconds. A shift is a whole number of samples, so it may fall short of TARGETRATE."""
        if self.origin is Origin.AUDIO:
            return self.config.frame_shift / self.config.samplerate
        return self.config.targetrate / TICKS_PER_SECOND

    @property
    def first_frame_centre(self) -> float:
        if self.origin is Origin.AUDIO:
            return self.config.frame_length / self.config.samplerate / 2
        return self.frame_period / 2

    def frame_centres(self, frames: int) -> Doubles:
        return self.first_frame_centre + self.frame_period * np.arange(frames, dtype=np.float64)

    def differences(self, other: "FrontEnd") -> list[str]:
        """Each thing known of both that is not the same, as 'this, not the other'."""
        if self == other:
            return []
        theirs = other.settings
        found = [
            f"{key} = {value}, not {theirs[key]}"
            for key, value in self.settings.items()
            if theirs.get(key, value) != value
        ]
        if len(self.names) != len(other.names):
            found.append(f"{len(self.names)} dimensions, not {len(other.names)}")
        elif not found and Origin.UNKNOWN not in (self.origin, other.origin):
            pairs = zip(self.names, other.names, strict=True)
            found = [f"column {ours}, not {name}" for ours, name in pairs if ours != name][:3]
        return found
