"""The options that say which words there are, and in which orders they may come."""

import math

from hmmkit.base.errors import option, require
from hmmkit.base.options import (
    MODEL_HELP,
    Listed,
    ModelList,
    Options,
    Printed,
    optional,
    repeatable,
    required,
)
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.network import Network


class Silence(Options, heading="Words"):
    silence: bool = optional("Add no silence beyond what labels and dictionary spell out.", True)


class Vocabulary(Silence, heading="Words"):
    dictionary: Paths | Lexicon | None = repeatable(
        "Dictionary. Without one, each label is a model.", kind="discrete"
    )


class Weighted(Options, heading="Language"):
    lm: PathLike | None = optional("Back-off bigram to search, in the ARPA format.")
    penalty: float | None = optional(
        "Log probability for each word.", usual="the model's", neutral=0
    )
    lm_scale: float | None = optional(
        "Factor on language log probabilities.", usual="the model's", neutral=1
    )

    def check(self) -> None:
        finite = math.isfinite((self.penalty or 0) + (self.lm_scale or 0))
        require(finite, f"{option('penalty')} and {option('lm_scale')} must be finite.")

    def weights(self, penalty: float = 0.0, lm_scale: float = 1.0) -> tuple[float, float]:
        """Its penalty and scale, or those given here in place of any that it lacks."""
        return (
            penalty if self.penalty is None else self.penalty,
            lm_scale if self.lm_scale is None else self.lm_scale,
        )

    def report_unused_scale(self, network: Network | None) -> None:
        if self.lm is None and not (network and network.is_weighted):
            sources = f"{option('lm')} or the links of {option('network')}"
            self.report_unused(f"there are no probabilities to scale, from {sources}", "lm_scale")


class Language(Weighted, heading="Language"):
    """With none of its files, any word may follow any other."""

    network: PathLike | None = optional("Word network (SLF) to search.", kind="discrete")
    grammar: PathLike | None = optional("Grammar to search, in HParse's notation.", kind="discrete")

    def check(self) -> None:
        self.require_at_most_one("network", "grammar", "lm")

    @property
    def is_free_loop(self) -> bool:
        return self.network is self.grammar is self.lm is None

    def read_network(self) -> Network | None:
        network = None
        if self.grammar is not None:
            from hmmkit.language.grammar import read_grammar

            network = read_grammar(self.grammar)
        if self.network is not None:
            from hmmkit.language.slf import read_slf

            network = read_slf(self.network)
        self.report_unused_scale(network)
        return network


class SearchedWords(Language, Vocabulary):
    """What may be said."""


class Hdict(Printed, Listed):
    """Write a dictionary of the words in English transcripts.

    The inputs are transcripts in any format, or folders of them. Pronunciations come from CMUdict.
    Those of the words that it lacks are guessed, and the guesses are named.
    """

    dictionary: Paths | None = repeatable("Your own pronunciations.")
    plain_phones: bool = optional("Write phones in lower case, without stress.", False)


class Hlstats(Printed, Listed):
    """Estimate a back-off bigram of words or phones, in the ARPA format.

    With inputs (archives or recordings), only their utterances are counted.
    """

    labels: Paths | None = repeatable("Labels, in any format, whose sentences are counted.")
    text: PathLike | None = optional("File with a sentence on each line, to count.")
    dictionary: Paths | None = repeatable("Include these words, seen or not.")
    discount: float | None = optional("Taken from each count.", usual="from the counts")

    def check(self) -> None:
        labels, discount = option("labels"), self.discount
        require(bool(self.labels or self.text), f"Give labels with {labels}, or {option('text')}.")
        require(
            bool(self.labels) or not (self.inputs or self.script),
            f"Inputs choose among the utterances of {labels}. Give it.",
        )
        require(
            discount is None or 0 < discount <= 1,
            f"{option('discount')} must be above 0 and at most 1.",
        )


class Hexport(SearchedWords, ModelList):
    """Write models, dictionary and network for HTK's tools.

    The network is what hvite-unc would search with the same options: it holds the silence, the
    penalty and the scale. Without `model`, a grammar is compiled as by HParse.
    """

    out: PathLike = required("Folder to write into.", is_output=True)
    model: Paths = optional(MODEL_HELP, (), is_repeatable=True)
    binary: bool = optional("Write the models in HTK's binary format.", False)
