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
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike, as_number
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.network import Network

_HIGHEST_ORDER = 20


class Silence(Options, heading="Words"):
    silence: bool = optional("Add no silence beyond what labels and dictionary spell out.", True)


class Vocabulary(Silence, heading="Words"):
    dictionary: Paths | Lexicon | None = repeatable(
        "Dictionary. Without one, each label is a model.", kind="discrete"
    )


class Weighted(Options, heading="Language"):
    lm: PathLike | None = optional("Back-off n-grams to search, in the ARPA format.")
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
    grammar: PathLike | None = optional(
        "Grammar to search, in JSGF or HParse's notation.", kind="discrete"
    )

    def check(self) -> None:
        self.require_at_most_one("network", "grammar", "lm")

    @property
    def is_free_loop(self) -> bool:
        return self.network is self.grammar is self.lm is None

    def read_network(self) -> Network | None:
        network = None
        if self.grammar is not None:
            from hmmkit.language.grammar_files import read_grammar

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
    """Estimate, mix, prune or measure back-off n-grams of words or phones, in the ARPA format.

    With inputs (archives or recordings), only their utterances are counted.
    """

    labels: Paths | None = repeatable("Labels, in any format, whose sentences are counted.")
    text: Paths | None = repeatable("File with a sentence on each line, to count.")
    dictionary: Paths | None = repeatable("The words, seen or not. Any other counts as <unk>.")
    order: int | None = optional(
        "Words in the longest n-gram.", usual="2, or as it is", least=1, most=_HIGHEST_ORDER
    )
    discount: float | None = optional("Taken from each count.", usual="from the counts")
    lm: Paths | None = repeatable("ARPA model to start from, or to mix with the others.")
    weights: str | None = optional(
        "The models' shares, such as 0.7,0.3, with that of the counts first.", usual="equal"
    )
    held_out: PathLike | None = optional("Text to fit the shares to, in place of `weights`.")
    prune: float = optional(
        "Drop n-grams that lower the perplexity by less than this share, such as 1e-7.",
        0.0,
        least=0,
        most=1,
    )
    perplexity: PathLike | None = optional("Print this text's perplexity, and write only to `out`.")

    def check(self) -> None:
        labels, lm, discount = option("labels"), option("lm"), self.discount
        counts = bool(self.labels or self.text)
        models = counts + len(as_paths(self.lm))
        require(
            models > 0, f"Give labels with {labels}, or {option('text')}, or a model with {lm}."
        )
        require(
            bool(self.labels) or not (self.inputs or self.script),
            f"Inputs choose among the utterances of {labels}. Give it.",
        )
        require(
            discount is None or 0 < discount <= 1,
            f"{option('discount')} must be above 0 and at most 1.",
        )
        require(
            not (self.perplexity and self.out == "-"),
            f"{option('perplexity')} prints its result, so give {option('out')} a file.",
        )
        if not counts:
            self.refuse("nothing is counted", "discount")
            if not (self.held_out or self.perplexity):
                self.refuse(f"no text is read, and the words of {lm} stay", "dictionary")
        if models == 1:
            self.refuse(f"it needs a further model to mix in, with {lm}", "weights", "held_out")
        self.require_at_most_one("weights", "held_out")
        require(
            self.weights is None or (len(self.shares) == models and min(self.shares) > 0),
            f"Give {option('weights')} a number above 0 for each of the {models} models.",
        )

    @property
    def shares(self) -> list[float]:
        return [as_number(x) or 0 for x in str(self.weights or "").replace(",", " ").split()]


class Hexport(SearchedWords, ModelList):
    """Write models, dictionary and network for HTK's tools.

    The network is what hvite-unc would search with the same options: it holds the silence, the
    penalty and the scale. Without `model`, a grammar is compiled as by HParse.
    """

    out: PathLike = required("Folder to write into.", is_output=True)
    model: Paths = optional(MODEL_HELP, (), is_repeatable=True)
    binary: bool = optional("Write the models in HTK's binary format.", False)
