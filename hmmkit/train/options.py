"""The options of first models, re-estimation, tying and transforms."""

from collections.abc import Sequence
from pathlib import Path

from hmmkit.base import defaults
from hmmkit.base.errors import option, require
from hmmkit.base.options import (
    Labelled,
    ModelFiles,
    NoiseScale,
    Options,
    Sourced,
    SpeakerOptions,
    Uncertain,
    Wild,
    optional,
    output,
    repeatable,
    required,
)
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.decode.options import BEAM_HELP, Adapting
from hmmkit.language.options import Vocabulary, Weighted

LONGEST_DWELL = 100_000
_HELD_OUT_HELP = "Features, among the `labels`, that choose the best pass."


class Dwells(Options, heading="Continuous-state models"):
    dwell: tuple[int, int] | None = optional(
        "Frames in a dwell.", usual="1, and twice the longest label", metavar="MIN MAX", kind="cs"
    )
    transition: tuple[int, int] | None = optional(
        "Frames in a transition; 0 0 for dwells only.",
        usual="{} {}".format(*defaults.CS_TRANSITION),
        metavar="MIN MAX",
        kind="cs",
    )
    durations: str | None = optional(
        "Of both.", usual="uniform", choices=("uniform", "learned"), kind="cs"
    )
    per_phone: bool = optional("Give each phone its own covariances.", False, kind="cs")

    def check(self) -> None:
        for name, least, most in ("dwell", 1, LONGEST_DWELL), ("transition", 0, 1000):
            low, high = getattr(self, name) or (1, 1)
            needs = f"{option(name)} needs {least} <= MIN <= MAX <= {most}."
            require(least <= low <= high <= most, needs)


class Layout(Dwells, heading="First model"):
    kind: str = optional(
        "Ordinary HMMs, or a continuous-state model.", "discrete", choices=("discrete", "cs")
    )
    states: int = optional("Emitting states in each model.", 3, least=1, most=1000, kind="discrete")
    variants: int = optional("Models for each word or phone.", 1, kind="discrete")
    start: str | None = optional(
        "Flat start or segmental k-means.",
        usual="kmeans if all labels have times",
        choices=("flat", "kmeans"),
        kind="discrete",
    )
    variance_floor: float | None = optional(
        "Least variance, as a fraction of the data's. The model keeps it.",
        usual=f"{defaults.VARIANCE_FLOOR}; far less for a plain HMM",
        least=1e-9,
        most=1,
    )
    seed: int | None = optional("Of a plain HMM's k-means.", usual=0, least=0, kind="discrete")

    def check(self) -> None:
        require(
            1 <= self.variants * self.states <= 1000,
            f"{option('variants')} times {option('states')} must be from 1 to 1000.",
        )


class Growing(Options, heading="Mixtures"):
    mixtures: int | None = optional(
        "Grow each state to this many Gaussians.", least=1, most=4096, kind="discrete"
    )
    min_frames: float = optional(
        "A state grows only while it has this many frames for each Gaussian.",
        defaults.MIN_FRAMES,
        least=0,
    )

    def warn(self) -> None:
        if (self.mixtures or 1) == 1 and not getattr(self, "gaussians", None):
            reason = f"it limits the growth that {option('mixtures')} asks for"
            self.report_unused(reason, "min_frames")


class InitialOptions(Layout, Growing, Vocabulary, Uncertain, heading="First model"):
    iterations: int = optional("Passes of k-means at each step.", 8, least=0)
    plain: bool = optional(
        "Make one HMM with all transitions, from no transcripts.", False, kind="discrete"
    )

    def check(self) -> None:
        if not self.plain:
            self.refuse("only a plain HMM has a random start", "seed")

    @property
    def floor_fraction(self) -> float:
        return self.variance_floor or defaults.VARIANCE_FLOOR

    @property
    def settings(self) -> dict[str, object]:
        """Those that both kinds of model record."""
        return {
            "command": "hinit",
            "iterations": self.iterations,
            "variance_floor": self.floor_fraction,
        }


class Hinit(Labelled, Sourced, InitialOptions, Workers):
    """Make first models of phones or words."""

    out: PathLike = required("Model to write.", is_output=True)


class Passes(Growing, heading="Passes"):
    iterations: int | None = optional(
        "Passes at each mixture size.",
        usual=f"{defaults.ITERATIONS}; a plain HMM at most {defaults.PLAIN_ITERATIONS}, and cs "
        f"{defaults.CS_ITERATIONS}",
        least=1,
    )
    gaussians: int | None = optional(
        "Grow the model to this many Gaussians, with more for states that have more frames.",
        least=1,
        most=10**7,
        kind="discrete",
    )
    smoothing: float | None = optional(
        "Draw each variance towards the model's average, which counts as this many frames.",
        least=0,
        most=10**9,
        kind="discrete",
    )
    viterbi: bool = optional("Use only the best path: segmental k-means.", False)
    realign: int = optional(
        "Find best paths, and adapt to speakers, only in one pass of so many.",
        1,
        least=1,
        kind="discrete",
    )
    prior_frames: float | None = optional(
        "MAP: each Gaussian so far counts as this many frames.", kind="discrete"
    )
    method: str | None = optional(
        "Update for features with variances.",
        usual=defaults.METHOD,
        choices=("1", "2", "em"),
        kind="discrete",
    )
    covariance: str | None = optional(
        "Convert the model's Gaussians first.",
        usual="as they are",
        choices=("diagonal", "full"),
        kind="discrete",
    )
    beam: float | None = optional(
        BEAM_HELP, usual=f"{defaults.TRAINING_BEAM:g}; cs {defaults.CS_ALIGNMENT_BEAM:g}", least=0
    )

    def check(self) -> None:
        frames = self.prior_frames
        require(frames is None or 0 < frames < 1e9, f"{option('prior_frames')} must be above 0.")
        self.require_at_most_one("prior_frames", "mixtures", "gaussians")
        self.require_at_most_one("prior_frames", "smoothing")


class KeptTransforms(SpeakerOptions, heading="Speakers"):
    transforms: PathLike | None = optional(
        "Adapt by the transforms that were kept in this file.", kind="discrete"
    )

    @property
    def adapts(self) -> bool:
        return self.transforms is not None


class TrainingOptions(
    Passes,
    Vocabulary,
    Uncertain,
    KeptTransforms,
    Adapting,
    NoiseScale,
    Weighted,
    heading="Continuous-state models",
):
    slack: int | None = optional(
        "Keep dwells within this many frames of their labels.", least=0, most=10**6, kind="cs"
    )
    held_out: Paths = repeatable(_HELD_OUT_HELP, kind="cs")

    @property
    def adapts(self) -> bool:
        return self.adapt or self.transforms is not None

    @property
    def wild_settings(self) -> dict[str, object]:
        """Stored only where it is not the default."""
        return self.values("keep_wild") if self.keep_wild else {}

    def check(self) -> None:
        if not (self.viterbi or self.adapt):
            users = f"{option('viterbi', True)} and {option('adapt', True)}"
            self.refuse(f"only {users} find best paths", "realign")
        if not self.held_out:
            serve = option("held_out")
            self.refuse(f"they serve {serve}", "lm", "lm_scale")
            self.refuse(
                f"it serves {serve}. For HERest's parts, give {option('shard', 'K/N')}", "penalty"
            )


class SavedTransforms(TrainingOptions, heading="Speakers"):
    save_transforms: PathLike | None = output("With `adapt`, keep the speakers' transforms here.")

    def check(self) -> None:
        if not self.adapt:
            self.refuse(f"it is {option('adapt', True)} that estimates them", "save_transforms")


class HrestUnc(ModelFiles, Labelled, Sourced, SavedTransforms):
    """Train models by embedded Baum-Welch, with each frame's variances added to the states'.

    A killed run goes on from its last pass when it is run again. With `shard` it gathers
    accumulators for one pass; give all of them as inputs to get the updated model. For a
    continuous-state model, `lm` is the bigram with which `held_out` is recognised.
    """

    out: PathLike = required("Model to write; with `shard`, accumulators.", is_output=True)


class Htie(ModelFiles, Labelled, Sourced, Vocabulary, Uncertain, KeptTransforms, Workers):
    """Make tied-state triphones from monophones, or tie triphones anew.

    They reach across words, and decision trees give the contexts that were never seen.
    Train them with hrest-unc and its `mixtures` or, after `keep_mixtures`, its `prior_frames`.
    """

    out: PathLike = required("Model to write.", is_output=True)
    questions: PathLike | None = optional("File of HTK's QS lines.", usual="about ARPAbet")
    word_positions: bool = optional(
        "Also ask whether a phone begins or ends its word. HTK cannot use such a model.", False
    )
    max_states: int | None = optional("Stop at this many tied states.", least=1)
    min_gain: float = optional("Least log likelihood for a split.", 350.0, least=0)
    min_frames: float = optional("Least frames in a tied state.", 100.0, least=0)
    keep_mixtures: bool = optional("Copy the monophones' Gaussians, to adapt them.", False)
    beam: float = optional(BEAM_HELP, defaults.TRAINING_BEAM, least=0)

    def check(self) -> None:
        if not self.adapts:
            self.refuse(f"they serve {option('transforms')}", "speaker_mask", "speakers")
        if not self.dictionary:
            self.refuse(f"without {option('dictionary')} there are no words", "word_positions")

    @property
    def settings(self) -> dict[str, object]:
        limits = self.values("max_states", "min_gain", "min_frames", "keep_mixtures")
        limits |= self.values("word_positions") if self.word_positions else {}
        questions = Path(self.questions or "ARPAbet").name
        return {"command": "htie", "questions": questions} | limits | self.values("silence")


class NetworkOptions(SpeakerOptions, heading="Networks"):
    hidden: Sequence[int] = repeatable(
        "Units of a layer before the bottleneck.", usual="512; convolutional five of 256"
    )
    activation: str | None = optional(
        "Of hidden units.", usual="sigmoid", choices=("sigmoid", "relu")
    )
    linear_output: bool = optional("Make the bottleneck linear, not a sigmoid.", False)
    dropout: float = optional(
        "Share of inputs and units left out in each step.", 0.0, least=0, most=0.9
    )
    epochs: int | None = optional("Most passes to make.", usual=defaults.EPOCHS, least=1)
    quick: bool = optional("Take larger steps, in 16 bits if the processor can.", False)
    start_from: PathLike | None = optional(
        "Train further the network of this transform or model, or of the built-in english."
    )
    seed: int | None = optional("Of the network's start and shuffling.", usual=0, least=0)
    held_out: Paths = repeatable(_HELD_OUT_HELP)


class Htransform(Sourced, NetworkOptions, Wild, Workers):
    """Estimate PCA, LDA, a bottleneck network or a convolutional one, over neighbouring frames.

    hcopy applies the result, and a model trained on its features remembers it.
    Without `held_out`, a bottleneck holds out a tenth of the speakers, or else of the utterances.
    """

    out: PathLike = required("Transform to write; with `model`, a model.", is_output=True)
    kind: str = optional("What to estimate.", "lda", choices=tuple(defaults.TRANSFORM_SHAPES))
    labels: Paths | None = repeatable("Labels with times, in any format; each name is a class.")
    model: PathLike | None = optional(
        "The model whose states are the labels. A convolutional network then scores them."
    )
    context: int | None = optional(
        "Frames on each side.", usual="4; bottleneck 5", least=0, most=100
    )
    dimensions: int | None = optional(
        "Features to make.", usual="39; bottleneck 9; convolutional 80", least=1, most=4096
    )
    mllt: bool = optional("Then rotate them to suit diagonal Gaussians.", False)
    covariance: str | None = optional(
        "What the transform keeps of each frame's uncertainty.",
        usual="full for vague or missing inputs, else diagonal",
        choices=("diagonal", "full"),
    )
    transform: PathLike | None = optional("Apply this earlier transform first.")
    confidence: bool = optional("Estimate it as if the features had no variances.", True)
    variance_scale: float | None = optional(
        "Multiply the features' variances by this while estimating.", usual=1, least=0, most=10**12
    )

    def check(self) -> None:
        if not self.confidence:
            self.refuse(f"{option('confidence', False)} leaves no variances", "variance_scale")
        if self.kind != "convolutional":
            self.refuse(f"it needs {option('kind', 'convolutional')}", "model")
        if self.kind in ("pca", "lda"):
            self.refuse("such options are for networks", *NetworkOptions.__dataclass_fields__)
            return
        fits = all(1 <= units <= 16384 for units in self.hidden)
        require(fits, f"{option('hidden')} must be from 1 to 16384.")
        self.refuse(f"run pca or lda after this, with {option('transform')}", "mllt")
        if self.kind == "convolutional":
            fixed = "context", "activation", "linear_output", "covariance", "start_from"
            self.refuse("a convolutional network has no such choice", *fixed)
            self.refuse(f"only {option('held_out')} holds data out", "speaker_mask", "speakers")
        if self.start_from is not None:
            start = option("start_from")
            self.refuse(f"{start} brings the transforms before it", "transform")
            shape = "context", "dimensions", "hidden", "activation", "linear_output"
            self.refuse(f"the network of {start} keeps its shape", *shape)

    def warn(self) -> None:
        if self.held_out:
            reason = f"{option('held_out')} says what is held out"
            self.report_unused(reason, "speaker_mask", "speakers")
