"""The options of recognition and alignment, for either kind of model."""

from dataclasses import replace
from typing import Literal, Self

from hmmkit.base import defaults
from hmmkit.base.errors import option, require
from hmmkit.base.options import (
    Labelled,
    ModelFiles,
    NoiseScale,
    Options,
    Sourced,
    SpeakerOptions,
    Weighing,
    optional,
    output,
)
from hmmkit.base.text import PathLike
from hmmkit.base.workers import ManyMachines
from hmmkit.labels.options import WritesLabels
from hmmkit.language.options import Language, SearchedWords, Silence
from hmmkit.sound.options import Pausing

Level = Literal["words", "phones", "states"]
BEAM_HELP = "Drop paths this far below the best; widened where no path is left. 0 drops none."
_ADAPT_HELP = "Adapt to each speaker, or else to each utterance (CMLLR)."


class Pruning(Options, heading="Pruning"):
    beam: float | None = optional(
        BEAM_HELP,
        usual=f"0; with `lm`, by its scale; {defaults.LONG_UTTERANCE_BEAM:g} for long "
        f"searches; cs {defaults.CS_BEAM:g}, or {defaults.CS_ALIGNMENT_BEAM:g} to align",
        least=0,
    )
    max_active: int | None = optional(
        "Keep about this many states alive.",
        usual=f"{defaults.LM_MAX_ACTIVE} with a small `lm`; {defaults.TREE_MAX_ACTIVE} with others",
        least=0,
        most=10**9,
        neutral=0,
        kind="discrete",
    )
    hypotheses: int | None = optional(
        "cs: most alive at once.", usual=defaults.CS_HYPOTHESES, least=1, most=10**8, kind="cs"
    )
    branches: int | None = optional(
        "cs: most that enter or leave a phone in a frame.",
        usual=defaults.CS_BRANCHES,
        least=1,
        most=10**5,
        kind="cs",
    )


class Variances(Weighing, heading="Uncertainty"):
    confidence: bool | None = optional(
        "Use or ignore the features' variances.", usual="as in training"
    )


class Recognition(Language, Silence, Pruning, Variances, NoiseScale, heading="Search"):
    """The options that hvite-unc and Recogniser both take."""

    length: int | None = optional(
        "Search only strings of this many words.", least=1, most=1000, kind="discrete"
    )
    allow_empty: bool = optional(
        "With `length`, give no words where silence fits better.", False, kind="discrete"
    )
    word_probabilities: bool | None = optional(
        "Give each word the probability that it is right.",
        usual="with `lm` or `lattices`, where the format has room",
        neutral=False,
        kind="discrete",
    )
    lattice_beam: float | None = optional(
        "A lattice keeps the paths this near the best, in units of the language scale.",
        usual=defaults.LATTICE_BEAM,
        least=1e-3,
        kind="discrete",
    )
    boundary: str | None = optional("Word to put before and after each utterance.", kind="discrete")

    def check(self) -> None:
        self.require_at_most_one("network", "grammar", "lm", "length")
        if self.network or self.grammar:
            self.refuse("a network must hold that word itself", "boundary")


class SearchOptions(Recognition, SearchedWords, heading="Search"):
    """With those that say what is known of the words beforehand, and what is wanted of them."""

    align: bool = optional("Align with the transcripts.", False)
    filler: bool = optional(
        "In aligning, let unknown words and tags be any sounds.", False, kind="discrete"
    )
    lengths_from: PathLike | None = optional(
        "Take each string's length from this label file.", kind="discrete"
    )
    phones: bool = optional("Give the times and scores of phones.", False)
    states: bool = optional("Give states, or dwells and transitions.", False)
    posteriors: PathLike | None = output(
        "Archive to write each state's probability at each frame to.", kind="discrete"
    )
    lattices: PathLike | None = output("Folder to write word lattices to, in SLF.", kind="discrete")
    track: PathLike | None = output("cs: archive to write the recovered tracks to.", kind="cs")

    def check(self) -> None:
        self.require_at_most_one("network", "grammar", "lm", "align", "length", "lengths_from")
        require(
            not (self.allow_empty and (self.align or self.lengths_from or not self.is_free_loop)),
            f"{option('allow_empty')} is for a free loop or {option('length')}. "
            "In a grammar, put [ ] around the whole.",
        )
        if self.align:
            self.refuse("a transcript leaves no other words", "lattices", "word_probabilities")
        if self.word_probabilities:
            self.refuse("probabilities are for words", "phones", "states")
        require(
            self.align or not self.filler,
            f"{option('filler')} is for alignment. Add {option('align', True)}.",
        )

    def with_probabilities(self) -> Self:
        """Settles whether words get them."""
        is_usual = bool(self.lm or self.lattices) and self.level == "words"
        is_open = self.word_probabilities is None and not self.align
        return replace(self, word_probabilities=True) if is_usual and is_open else self

    @property
    def level(self) -> Level:
        return "states" if self.states else "phones" if self.phones else "words"


class Adapting(SpeakerOptions, ManyMachines, heading="Speakers"):
    adapt: bool = optional(_ADAPT_HELP, False, kind="discrete")

    @property
    def adapts(self) -> bool:
        return self.adapt

    @property
    def may_use_speakers(self) -> bool:
        return self.adapts

    def refuse_speakers(self) -> None:
        self.refuse(f"they serve {option('adapt', True)}", "speaker_mask", "speakers")

    def check(self) -> None:
        adapt = option("adapt", True)
        if not self.may_use_speakers:
            self.refuse_speakers()
        require(
            not (self.adapt and self.is_sharded),
            f"{adapt} needs all of a speaker's utterances, which {option('shard')} would part. "
            f"Use {option('scheduler')}, or give each job a list of whole speakers.",
        )


class AdaptingAsTrained(Options, heading="Speakers"):
    adapt: bool | None = optional(
        _ADAPT_HELP, usual="if the model was trained so", neutral=False, kind="discrete"
    )


class _Transforms(AdaptingAsTrained, Adapting, heading="Speakers"):
    save_transforms: PathLike | None = output("With `adapt`, keep the speakers' transforms here.")
    transforms: PathLike | None = optional(
        "Adapt by the transforms that were kept in this file.", kind="discrete"
    )

    @property
    def adapts(self) -> bool:
        return bool(self.adapt) or self.transforms is not None

    @property
    def may_use_speakers(self) -> bool:
        """That depends on the model."""
        return True

    def check(self) -> None:
        self.require_at_most_one("adapt", "transforms")
        if self.adapt is False:
            self.refuse(f"{option('adapt', False)} leaves the frames as they are", "transforms")
        if self.adapt is False or self.transforms:
            self.refuse(f"it is {option('adapt', True)} that estimates them", "save_transforms")


class HviteUnc(ModelFiles, Labelled, Sourced, WritesLabels, SearchOptions, _Transforms, Pausing):
    """Recognise speech, or align it with its transcripts.

    Without `network`, `grammar`, `lm` or `align`, it searches a free loop of the dictionary's
    words. The options marked cs are for a continuous-state model, which finds phones.
    """

    live: bool = optional(
        "Read one stream of audio as it comes, and print the words at each pause.",
        False,
        kind="discrete",
    )

    def check(self) -> None:
        if not self.live:
            self.refuse(f"it serves {option('live', True)}", "pause")
        require(
            self.align or not self.labels,
            f"{option('labels')} gives the transcripts to align with. Add {option('align', True)}.",
        )
