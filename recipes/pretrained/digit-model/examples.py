"""Draws speech without end, as other people, in other places, might have recorded it."""

from collections.abc import Sequence

import numpy as np
import soxr
from channel import Noises, random_noise, recorded, some_noise
from mixing import RATE, mixed, part_of
from speech import LEAD, PAUSE, SHIFT, Piece, Speech

from hmmkit.sound.analysis import analyser_for
from hmmkit.sound.config import Config

Frames = tuple[np.ndarray, np.ndarray]  # features and classes

BATCH_FRAMES = 5760
LENGTHS = (48, 96, 96, 96, 96, 192, 192, 288, 288)  # in frames, for a whole batch
DIGIT_SHARE, NO_SPEECH = 0.85, 0.04  # of the examples
BABBLE, NOISE = 0.5, 0.2  # likewise
TALKERS = (4, 6, 8, 8, 10, 12)  # in a babble
TALK_RECORDINGS = 3000  # of each source


class Examples:
    def __init__(
        self,
        sentences: Sequence[Speech],
        digits: Sequence[Speech],
        noises: Noises,
        config: Config,
        rng: np.random.Generator,
    ) -> None:
        self._sentences, self._digits, self._noises = sentences, digits, noises
        self._analyser, self._rng = analyser_for(config), rng
        self._talk = {
            id(x): np.concatenate(
                [
                    x.recordings[n].samples
                    for n in rng.permutation(len(x.recordings))[:TALK_RECORDINGS]
                ]
            )
            for x in [*sentences, *digits]
        }

    def batch(self) -> Frames:
        """Each row is a whole recording, so the network learns how those begin and end."""
        frames = int(self._rng.choice(LENGTHS))
        rows = (self._example(frames) for _ in range(BATCH_FRAMES // frames))
        values, classes = map(np.array, zip(*rows, strict=True))
        return values, classes

    def _example(self, frames: int) -> Frames:
        rng = self._rng
        has_digits = bool(self._digits) and rng.random() < DIGIT_SHARE
        sources = self._digits if has_digits else self._sentences
        source = sources[int(rng.integers(len(sources)))]
        if rng.random() < NO_SPEECH:
            piece = self._without_speech(2 * frames)
        elif has_digits:
            piece = self._string(source, frames)
        else:
            piece = source.recordings[rng.integers(len(source.recordings))]
        speed = float(np.exp(rng.uniform(-0.16, 0.16)))  # also a shorter or longer vocal tract
        tempo = self._tempo(piece, speed)
        piece = self._fitted(piece, int((frames * tempo + 2) * speed) + 1)
        samples = soxr.resample(piece.samples.astype(np.float32), RATE * speed, RATE, "LQ")
        samples = np.concatenate([samples[LEAD:0:-1], samples])
        luck = rng.random() if (piece.classes != PAUSE).any() else 1
        if luck < BABBLE:
            samples = mixed(
                samples, self._babble(source, len(samples)), rng.triangular(2, 5, 16), rng
            )
        elif luck < BABBLE + NOISE:
            samples = mixed(samples, some_noise(self._noises, rng), rng.uniform(0, 22), rng)
        if rng.random() < (0.3 if luck < BABBLE else 0.7):
            samples = recorded(samples, rng)
        kept = (np.arange(frames) * tempo).astype(int)
        values = self._analyser.analyse(samples.astype(np.float32))
        return values[kept], piece.classes[(kept * speed).astype(int)]

    def _tempo(self, piece: Piece, speed: float) -> float:
        """Slow speech is mostly hurried, and quick speech slowed."""
        spoken = piece.classes[piece.classes != PAUSE]
        stay = max(len(spoken), 1) / (np.count_nonzero(np.diff(spoken)) + 1) / speed
        tempo = (stay / self._rng.uniform(3.5, 9)) ** max(self._rng.uniform(-0.5, 1), 0)
        return float(min(max(tempo, 0.7), 1.8))

    def _fitted(self, piece: Piece, frames: int) -> Piece:
        """Cut to that length, or set in silence or in a hiss as loud as its quietest frame."""
        rng, spare = self._rng, frames - len(piece.classes)
        if spare <= 0:
            return piece.part(first := int(rng.integers(1 - spare)), first + frames)
        level = piece.samples.reshape(-1, SHIFT).std(axis=1, dtype=np.float32).min()
        samples = rng.standard_normal(frames * SHIFT, np.float32) * level * (rng.random() < 0.7)
        classes, first = np.full(frames, PAUSE), int(rng.integers(spare + 1))
        samples[first * SHIFT :][: len(piece.samples)] = piece.samples
        classes[first:][: len(piece.classes)] = piece.classes
        return Piece(samples, classes)

    def _string(self, source: Speech, frames: int) -> Piece:
        """One run of digits, or enough of one speaker's to fill about so many frames."""
        rng, counts = self._rng, np.array([len(runs) for runs in source.runs])
        runs = source.runs[rng.choice(len(counts), p=counts / counts.sum())]
        is_alone = rng.random() < (0.85 if frames < 100 else 0.2)
        is_close = rng.random() < (0.15 if is_alone else 0.65)
        parts = [self._trimmed(runs[rng.integers(len(runs))], is_close)]
        while not is_alone and sum(len(x.classes) for x in parts) < 0.7 * frames:
            parts.append(self._trimmed(runs[rng.integers(len(runs))], is_close))
        return Piece(*map(np.concatenate, zip(*parts, strict=True)))

    def _trimmed(self, run: Piece, closely: bool) -> Piece:
        """With some of its silence, or none, or even less than the whole word."""
        spoken = np.flatnonzero(run.classes != PAUSE)
        kept = self._rng.integers(-2, 4, 2) if closely else self._rng.integers(0, 90, 2)
        run = run.part(max(spoken[0] - kept[0], 0), spoken[-1] + 1 + kept[1])
        fading = np.arange(16, dtype=np.float32) / 16
        samples = run.samples.astype(np.float32) * 10 ** self._rng.uniform(-0.12, 0.12)
        samples[:16] *= fading
        samples[-16:] *= fading[::-1]
        return Piece(samples, run.classes)

    def _babble(self, source: Speech, length: int) -> np.ndarray:
        """Mostly of the same source, since talk like the speaker's own misleads the most."""
        rng, talks = self._rng, list(self._talk.values())
        talk = self._talk[id(source)] if rng.random() < 0.7 else talks[rng.integers(len(talks))]
        talk = talk if len(talk) > 2 * length else np.resize(talk, 2 * length)
        starts = rng.integers(len(talk) - length, size=rng.choice(TALKERS))
        return np.asarray(np.sum([talk[x : x + length] for x in starts], axis=0, dtype=np.float32))

    def _without_speech(self, frames: int) -> Piece:
        """The front end raises it to the level of speech, so it sounds unlike any pause."""
        rng, length = self._rng, frames * SHIFT
        noise = random_noise(length, rng) if rng.random() < 0.3 else some_noise(self._noises, rng)
        return Piece(part_of(noise, length, rng), np.full(frames, PAUSE))
