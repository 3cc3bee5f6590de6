"""The options of first models and of re-estimation, for either kind of model."""

from dataclasses import dataclass, field

from hmmkit.base import defaults
from hmmkit.base.errors import report_unused, require
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.features import Uncertainty
from hmmkit.kernels.gaussians import METHODS
from hmmkit.language.options import Language, Vocabulary
from hmmkit.train.growth import Growth

Range = tuple[int, int]
LONGEST_DWELL = 100_000


@dataclass(frozen=True)
class StateLayout:
    """Of a discrete-state model."""

    states: int = defaults.STATES
    variants: int = 1
    start: str | None = None

    def __post_init__(self) -> None:
        require(1 <= self.states <= 1000, "--states must be from 1 to 1000.")
        require(self.start in (None, "flat", "kmeans"), "--start must be flat or kmeans.")
        require(
            1 <= self.variants <= 1000 // self.states,
            "--variants times --states must be from 1 to 1000.",
        )


@dataclass(frozen=True)
class DwellLayout:
    """Of a continuous-state model. The ranges count in frames."""

    dwell: Range | None = None
    transition: Range | None = None
    durations: str | None = None
    per_phone: bool = False

    def __post_init__(self) -> None:
        dwell, transition = self.dwell or (1, 1), self.transition or defaults.CS_TRANSITION
        require(
            self.durations in (None, "uniform", "learned"),
            "--durations must be uniform or learned.",
        )
        require(1 <= dwell[0] <= dwell[1] <= LONGEST_DWELL, "--dwell needs 1 <= MIN <= MAX.")
        require(
            0 <= transition[0] <= transition[1] <= 1000,
            "--transition needs 0 <= MIN <= MAX <= 1000.",
        )


@dataclass(frozen=True)
class InitialOptions:
    vocabulary: Vocabulary
    states: StateLayout
    dwells: DwellLayout
    growth: Growth
    iterations: int = defaults.KMEANS_ITERATIONS
    variance_floor: float = defaults.VARIANCE_FLOOR

    def __post_init__(self) -> None:
        require(self.iterations >= 0, "--iterations must not be negative.")
        require(1e-9 <= self.variance_floor <= 1, "--variance-floor must be from 1e-9 to 1.")
        _report_idle_growth(self.growth)

    def settings(self, uncertainty: Uncertainty) -> dict[str, object]:
        """Those that both kinds of model record."""
        return {
            "command": "hinit",
            "iterations": self.iterations,
            "variance_floor": self.variance_floor,
            "confidence": uncertainty.confidence,
        }


@dataclass(frozen=True)
class GaussianUpdate:
    """How a discrete-state model is re-estimated."""

    method: str | None = None
    covariance: str | None = None
    viterbi: bool = False
    prior_frames: float | None = None

    def __post_init__(self) -> None:
        method, frames = self.method, self.prior_frames
        require(method is None or str(method) in METHODS, "--method must be 1, 2 or em.")
        require(
            self.covariance in (None, "diagonal", "full"), "--covariance must be diagonal or full."
        )
        require(frames is None or 0 < frames < 1e9, "--prior-frames must be above 0.")


@dataclass(frozen=True)
class DwellUpdate:
    """How a continuous-state model is re-estimated."""

    noise_scale: float | None = None
    slack: int | None = None
    held_out_language: Language = field(default_factory=Language)

    def __post_init__(self) -> None:
        require(
            self.slack is None or 0 <= self.slack <= 10**6, "--slack must be from 0 to a million."
        )


@dataclass(frozen=True)
class TrainingOptions:
    vocabulary: Vocabulary
    gaussians: GaussianUpdate
    dwells: DwellUpdate
    growth: Growth
    iterations: int | None = None
    beam: float | None = None
    adapt_to: Speakers | None = None  # for speaker-adapted training

    def __post_init__(self) -> None:
        require(self.iterations is None or self.iterations >= 1, "--iterations must be at least 1.")
        require(self.beam is None or self.beam >= 0, "--beam must not be negative.")
        require(
            None in (self.gaussians.prior_frames, self.growth.mixtures),
            "Give --prior-frames or --mixtures, not both.",
        )
        _report_idle_growth(self.growth)


def _report_idle_growth(growth: Growth) -> None:
    if (growth.mixtures or 1) == 1:
        given = {"--min-frames": growth.least_frames != defaults.MIN_FRAMES}
        report_unused("it limits the growth that --mixtures asks for", given)
