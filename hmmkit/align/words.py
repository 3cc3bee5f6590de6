"""The model as the aligner uses it, and the ways in which each word may be said in its HMMs."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats, Ints
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.decode.contexts import fit_contexts
from hmmkit.decode.expand import Expander
from hmmkit.features.features import FeatureArrays
from hmmkit.features.transform import frame_blocks
from hmmkit.labels.phones import FILLER, SILENCE, is_pause
from hmmkit.labels.spoken_text import is_tag
from hmmkit.language.english import english_lexicon
from hmmkit.language.lexicon import Lexicon, check_vocabulary, model_spellings, with_spellings
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.scorer import Scorer
from hmmkit.model.topology import left_to_right

log = logging.getLogger(__name__)

_FILLER_FRAMES = 3  # at least
# How far the filler scores below the best state, and below silence. The right phone is nearer to
# the best than this, and a wrong one much farther.
FILLER_MARGIN, _MARGIN_IN_SILENCE = 6.0, 0.5
_MOST_WAYS = 32  # of a word with several parts
_AUDIBLE_TAG = -20.0  # a log weight, so that a faint noise does not take the edge of a word


class FrameScores(NamedTuple):
    """Log likelihoods, less that of each frame's best state."""

    table: Floats  # (frames, states asked for)
    silence: Floats
    average: Floats  # over the states of speech: how far a phone chosen blindly falls short


class Sounds:
    def __init__(self, model: DiscreteModel) -> None:
        pause = next((name for name in model.phone_set.silence if name in model.hmms), None)
        if pause is None:
            raise HmmkitError(f"The model has no HMM for silence. Name one of them {SILENCE}.")
        self.mixtures, self._scorer = model.mixtures, Scorer(model.mixtures)
        self._filler_state = len(model.state_names)
        self._silent = np.array(model.hmms[pause].states)
        matrices = model.transitions.matrices()
        filler = Hmm((self._filler_state,) * _FILLER_FRAMES, len(matrices))
        # For building graphs only: the filler's state has scores, but no Gaussians.
        self.model = replace(
            model,
            hmms=model.hmms | {SILENCE: model.hmms[pause], FILLER: filler},
            transitions=Transitions.of([*matrices, left_to_right(_FILLER_FRAMES)]),
        )

    def scores(self, features: FeatureArrays, states: Ints) -> FrameScores:
        """A model may have thousands of states, so all are held for only a block at a time."""
        table = np.empty((features.frames, len(states)), np.float32)
        silence, average = np.empty((2, features.frames), np.float32)
        for block in frame_blocks(features.frames):
            frames = slice(block[0], block[-1] + 1)
            every = self.all_states(features.part(frames))
            silence[frames] = every[:, self._silent].max(axis=1)
            average[frames] = every.mean(axis=1)
            table[frames] = every.take(states, axis=1, mode="clip")
        filler = np.maximum(silence - _MARGIN_IN_SILENCE, -FILLER_MARGIN)
        table[:, states == self._filler_state] = filler[:, None]
        return FrameScores(table, silence, average)

    def all_states(self, features: FeatureArrays) -> Floats:
        every = self._scorer.all_states(features)
        every -= every.max(axis=1, keepdims=True)
        return every


class Way(NamedTuple):
    models: tuple[str, ...]
    phones: tuple[str, ...]  # as the dictionary writes them, with their stress
    log_probability: float = 0.0


_UNKNOWN = [Way((FILLER,), (FILLER,))]
_TAG = [Way((FILLER,), (FILLER,), _AUDIBLE_TAG), Way((SILENCE,), (FILLER,))]


class Words:
    """A word that cannot be pronounced stands for any sounds, and a tag for silence too."""

    def __init__(
        self, words: Collection[str], sounds: Sounds, given: Lexicon, adds_to_english: bool
    ) -> None:
        written, self.guessed = (
            english_lexicon(words, given) if adds_to_english else (with_spellings(given, words), {})
        )
        written = _rewritten(written, words, {})
        spelt = _rewritten(written, words, model_spellings(written.all_phones, sounds.model.hmms))
        in_context, contexts = fit_contexts(sounds.model, spelt)
        self.expander = Expander(sounds.model, contexts)
        known = [word for word in words if word in written]
        check_vocabulary(known, in_context, self.expander.hmm_numbers)
        self._ways = {word: _ways(word, written, in_context) for word in known}
        self.unknown = sorted(x for x in words if x not in self._ways and not is_tag(x))
        self._source = written.source

    def ways(self, word: str) -> list[Way]:
        return self._ways.get(word) or (_TAG if is_tag(word) else _UNKNOWN)

    def is_known(self, word: str) -> bool:
        return word in self._ways

    def report(self) -> None:
        if self.guessed:
            guesses = (f"{word} ({' '.join(phones)})" for word, phones in self.guessed.items())
            log.info("These pronunciations are guesses: %s.", listing(guesses))
            log.info(
                "%s saves them, to be corrected and given back with %s.",
                option("guesses", "FILE"),
                option("dictionary"),
            )
        if self.unknown:
            log.warning(
                "These words are not in %s, so any sounds stand in for them: %s. Add them with %s.",
                *(self._source, listing(self.unknown), option("dictionary")),
            )


def _rewritten(lexicon: Lexicon, words: Collection[str], names: Mapping[str, str]) -> Lexicon:
    """Just these words, with phones renamed. Pauses go, since the aligner adds its own."""
    kept = {}
    for part in dict.fromkeys(lexicon.parts(words)):
        spoken = [
            each._replace(phones=tuple(names.get(x, x) for x in each.phones if not is_pause(x)))
            for each in lexicon.words.get(part, ())
        ]
        if spoken := [each for each in spoken if each.phones]:
            kept[part] = spoken
    compounds = {x: parts for x, parts in lexicon.compounds.items() if kept.keys() >= set(parts)}
    return Lexicon(kept, lexicon.source, compounds)


def _ways(word: str, written: Lexicon, in_context: Lexicon) -> list[Way]:
    """Of those that differ only in what the model cannot hear, such as stress, the first stays."""
    parts = [
        list(zip(in_context.words[part], written.words[part], strict=True))
        for part in written.parts([word])
    ]
    ways: dict[tuple[str, ...], Way] = {}
    for chosen in islice(product(*parts), _MOST_WAYS):
        models = tuple(phone for each, _ in chosen for phone in each.phones)
        phones = tuple(phone for _, each in chosen for phone in each.phones)
        weight = sum(each.log_probability for each, _ in chosen)
        ways.setdefault(models, Way(models, phones, weight))
    return list(ways.values())
