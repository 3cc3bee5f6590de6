"""The options that say which words there are, and in which orders they may come."""

import math
from dataclasses import dataclass

from hmmkit.base.errors import report_unused, require
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.language.grammar import read_grammar
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.network import Network
from hmmkit.language.slf import read_slf


@dataclass(frozen=True)
class Vocabulary:
    dictionary: Paths | Lexicon | None = None
    silence: bool = True
    boundary: str | None = None  # a word to put before and after every utterance
    filler: bool = False  # whether any sounds stand in for a transcript's unknown words


@dataclass(frozen=True)
class Language:
    """With none of its files, any word may follow any other."""

    network: PathLike | None = None
    grammar: PathLike | None = None
    lm: PathLike | None = None
    penalty: float | None = None  # each of these is by default the model's
    lm_scale: float | None = None

    def __post_init__(self) -> None:
        finite = math.isfinite((self.penalty or 0) + (self.lm_scale or 0))
        require(finite, "--penalty and --lm-scale must be finite.")

    @property
    def files(self) -> list[PathLike]:
        return [path for path in (self.network, self.grammar, self.lm) if path is not None]

    def weights(self, penalty: float = 0.0, lm_scale: float = 1.0) -> tuple[float, float]:
        """Its penalty and scale, or those given here in place of any that it lacks."""
        return (
            penalty if self.penalty is None else self.penalty,
            lm_scale if self.lm_scale is None else self.lm_scale,
        )

    def read_network(self) -> Network | None:
        network = None if self.grammar is None else read_grammar(self.grammar)
        if self.network is not None:
            network = read_slf(self.network)
        self.report_unused_scale(network)
        return network

    def report_unused_scale(self, network: Network | None) -> None:
        if self.lm is None and not (network and network.is_weighted):
            reason = "there are no probabilities to scale, from --lm or the links of -w"
            report_unused(reason, {"-s": self.lm_scale not in (None, 1)})
