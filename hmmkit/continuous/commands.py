"""What hinit, hrest-unc and hvite-unc do for this kind of model, once their options are checked."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.continuous.model import ContinuousModel, Timing
from hmmkit.continuous.network import PhoneNetwork
from hmmkit.continuous.posterior import posterior
from hmmkit.continuous.search import Pruning, Searcher
from hmmkit.continuous.training import reestimated
from hmmkit.errors import HmmkitError, listing, require
from hmmkit.features.corpus import Utterance
from hmmkit.features.features import Features
from hmmkit.formats.arpa import read_arpa
from hmmkit.formats.text import PathLike
from hmmkit.graph.bigram import END, START
from hmmkit.graph.cross_check import Transcribed, transcribed
from hmmkit.graph.lexicon import Lexicon
from hmmkit.labels.labels import Transcripts
from hmmkit.scoring.counts import align_results, total_score
from hmmkit.search.recogniser import Found

log = logging.getLogger(__name__)

Range = tuple[int, int]
_LONGEST = 100_000


def timing_rule(
    dwell: Range | None, transition: Range, durations: str
) -> Callable[[int, int], Timing]:
    """Dwells last, by default, up to twice as long as the longest label."""
    require(durations in ("uniform", "learned"), "--durations must be uniform or learned.")
    require(
        dwell is None or 1 <= dwell[0] <= dwell[1] <= _LONGEST, "--dwell needs 1 <= MIN <= MAX."
    )
    require(
        0 <= transition[0] <= transition[1] <= 1000, "--transition needs 0 <= MIN <= MAX <= 1000."
    )
    return lambda phones, longest: Timing.uniform(
        phones, dwell or (1, min(max(2 * longest, 1), _LONGEST)), transition, durations == "learned"
    )


@dataclass(frozen=True)
class Language:
    lm: PathLike | None
    scale: float
    penalty: float

    def network(self, model: ContinuousModel) -> PhoneNetwork:
        bigram = None if self.lm is None else read_arpa(self.lm)
        if bigram is not None:
            if not bigram.unigrams.keys() & set(model.phones):
                raise HmmkitError(f"{self.lm}: has none of the model's phones. Make it by hlstats.")
            if odd := listing(sorted(bigram.unigrams.keys() - {START, END} ^ set(model.phones))):
                log.warning(
                    "%s and the model do not share %s, which cannot be found.", self.lm, odd
                )
        return PhoneNetwork.loop(model.phones, bigram, self.scale, self.penalty)


def usual_pruning(
    beam: float | None, align: bool, hypotheses: int | None = None, branches: int | None = None
) -> Pruning:
    usual = defaults.CS_ALIGNMENT_BEAM if align else defaults.CS_BEAM
    return Pruning(
        usual if beam is None else beam,
        defaults.CS_HYPOTHESES if hypotheses is None else hypotheses,
        defaults.CS_BRANCHES if branches is None else branches,
    ).checked()


def paired(
    model: ContinuousModel, utterances: Sequence[Utterance], transcripts: Transcripts, batch: Batch
) -> list[Transcribed]:
    return transcribed(
        utterances, transcripts, Lexicon.of_models(model.phones), model.phones, batch
    )


def train(
    model: ContinuousModel,
    utterances: Sequence[Utterance],
    held: set[str],
    transcripts: Transcripts,
    iterations: int,
    pruning: Pruning,
    noise_scale: float,
    slack: int | None,
    language: Language,
    batch: Batch,
) -> ContinuousModel:
    examples = paired(model, utterances, transcripts, batch)
    held_out, network = [x for x in examples if x.id in held], language.network(model)

    def held_out_error(model: ContinuousModel) -> float:
        searcher = Searcher(model, usual_pruning(None, align=False), noise_scale)
        paths = batch.each(lambda x: searcher.best(x.utterance.load(), network)[1], held_out)
        found = {x.id: path.labels(model.phones, 1, detailed=False) for x, path in paths}
        if not found:
            raise HmmkitError("No held-out utterance could be recognised. Mend those named above.")
        return total_score("", align_results(transcripts, Transcripts("", found)).values()).err

    fitted, watch = [x for x in examples if x.id not in held], held_out_error if held else None
    aligner = partial(Searcher, pruning=pruning, noise_scale=noise_scale)
    return reestimated(model, fitted, iterations, aligner, slack, watch, batch)


@dataclass(frozen=True)
class ContinuousRecogniser:
    """Without a network, it aligns."""

    searcher: Searcher
    network: PhoneNetwork | None
    detailed: bool
    tracks: bool

    @property
    def lexicon(self) -> Lexicon:
        return Lexicon.of_models(self.phones)

    @property
    def phones(self) -> list[str]:
        return self.searcher.model.phones

    def search(self, item: Transcribed, features: Features, frame_period: float) -> Found:
        if self.network is None:
            _, path = self.searcher.align(features, item.labels)
        else:
            _, path = self.searcher.best(features, self.network)
        line = None
        if self.tracks:
            track = posterior(self.searcher.model, features, path).track
            line = Features(track[None].astype(np.float32), None, features.duration)
        return Found(path.labels(self.phones, frame_period, self.detailed), line)
