"""Other aligners, each as a function from samples and words to their times."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import Bench

RATE = 16000
_CTC_MODEL, _CTC_PERIOD = "facebook/wav2vec2-base-960h", 0.02


class Timed(NamedTuple):
    name: str
    start: float
    end: float


class Found(NamedTuple):
    words: list[Timed]
    phones: list[Timed]


Aligner = Callable[[np.ndarray, list[str]], Found | None]


def available(bench: Bench) -> Iterator[tuple[str, Aligner]]:
    for name, load in ("PocketSphinx", _pocketsphinx), ("wav2vec2 CTC", _wav2vec2):
        try:
            yield name, load()
        except (ModuleNotFoundError, OSError) as error:
            bench.say(f"Not run: {name}. {error}")


def _pocketsphinx() -> Aligner:
    from pocketsphinx import Decoder

    decoder = Decoder(lm=None, bestpath=False, loglevel="FATAL")

    def decode(samples: np.ndarray) -> None:
        decoder.start_utt()
        decoder.process_raw(np.int16(np.clip(samples, -1, 1) * 32767).tobytes(), full_utt=True)
        decoder.end_utt()

    def align(samples: np.ndarray, words: list[str]) -> Found | None:
        found = Found([], [])
        try:
            decoder.set_align_text(" ".join(words))
            decode(samples)
            decoder.set_alignment()
            decode(samples)
        except RuntimeError:  # a word that its dictionary lacks, or no path
            return None
        for word in decoder.get_alignment():
            if word.name[0] not in "<[":
                found.words.append(_in_seconds(word))
                found.phones.extend(map(_in_seconds, word))
        return found if len(found.words) == len(words) else None

    return align


def _in_seconds(entry: Any) -> Timed:
    return Timed(entry.name, entry.start / 100, (entry.start + entry.duration) / 100)


def _wav2vec2() -> Aligner:
    """As in WhisperX, a letter lasts until the next begins, and a word until the space does."""
    import torch
    from transformers import Wav2Vec2ForCTC, Wav2Vec2Processor

    torch.set_num_threads(1)
    processor = Wav2Vec2Processor.from_pretrained(_CTC_MODEL)
    model = Wav2Vec2ForCTC.from_pretrained(_CTC_MODEL).eval()
    letters = processor.tokenizer.get_vocab()

    def align(samples: np.ndarray, words: list[str]) -> Found:
        inputs = processor(samples, sampling_rate=RATE, return_tensors="pt").input_values
        with torch.no_grad():
            scores = model(inputs).logits[0].log_softmax(1).numpy()
        text = "".join(re.sub("[^A-Z']", "", word.upper()) + "|" for word in words)
        times = _CTC_PERIOD * _first_frames(scores, [letters[x] for x in text], letters["<pad>"])
        spans = (match.span() for match in re.finditer("[^|]+", text))
        return Found(
            [Timed(x, *times[list(span)]) for x, span in zip(words, spans, strict=True)], []
        )

    return align


def _first_frames(scores: np.ndarray, tokens: list[int], blank: int) -> np.ndarray:
    """Of each token, on the best path through them with optional blanks in between."""
    states = np.full(2 * len(tokens) + 1, blank)
    states[1::2] = tokens
    jumps = np.where(states != np.roll(states, 2), 0, -np.inf)
    best, steps = np.append(0, np.full(len(states) - 1, -np.inf)), []
    for frame in scores:
        before = np.append([-np.inf] * 2, best)
        offers = np.array([best, before[1:-1], before[:-2] + jumps])
        best = offers.max(axis=0) + frame[states]
        steps.append(offers.argmax(axis=0))
    state, firsts = len(states) - 2 + int(best[-2:].argmax()), np.zeros(len(states))
    for frame in reversed(range(len(scores))):
        firsts[state] = frame
        state -= steps[frame][state]
    return firsts[1::2]
