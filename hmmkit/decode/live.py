"""Recognition of a stream: partial words as it goes, and final ones at each pause.

A running search takes frames soon after they are heard. It gives the partial words, and says when a
pause may have come. The stretch since the last pause is then searched as a file would be, and that
search decides. Both act only at certain frames, so the size of the blocks makes no difference.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.units import TICKS_PER_SECOND, as_ticks
from hmmkit.decode.decoder import BestPath, Decoder, WordSpan
from hmmkit.decode.discrete import DiscreteSearcher
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.running import RunningFrontEnd
from hmmkit.labels.labels import Label
from hmmkit.labels.phones import PAUSES
from hmmkit.model.scorer import Scorer

# In seconds.
_STEP = 0.15  # between looks at the stream
_AHEAD = 0.1  # that the running search leaves as context for its last frame
_MARGIN = 0.1  # of silence, that stays with the word before it
_STEADY = 0.4  # sound that goes so long without change is no speech
_HESITATION = 2.0  # beyond a pause, for which the rest of a grammar's sentence is awaited
_UNSURE = 1.0  # at the end of a stretch that is cut without a pause
_WORDLESS, _LONGEST, _LONGEST_SENTENCE = 3.0, 10.0, 30.0  # of a stretch
_EVIDENCE = 4  # by which words must beat silence, in log probability before the model's scale


class LiveSearch:
    def __init__(
        self,
        searcher: DiscreteSearcher,
        sound: RunningFrontEnd,
        uncertainty: Uncertainty,
        pause: float,
        has_sentences: bool,
    ) -> None:
        """With `has_sentences`, as by a grammar, words may not end just anywhere."""
        self._searcher, self._sound, self._has_sentences = searcher, sound, has_sentences
        self._uncertainty = uncertainty.settled(sound.front_end.config.is_denoised)
        self._frames, self._pause = sound.frames_in, sound.frames_in(pause)
        self._scorer = Scorer(searcher.model.mixtures)
        self._evidence = _EVIDENCE * searcher.model.usual_scales.loop
        hmms = searcher.model.hmms
        pauses = {state for name in PAUSES & hmms.keys() for state in hmms[name].states}
        self._pause_states = np.array(sorted(pauses), np.int32)
        self._traces = has_sentences or searcher.lexicon.words_have_pauses
        self._silence_words = frozenset(searcher.lexicon.silence_words)
        self._running: Decoder | None = None  # none while nothing is happening
        self._searched = 0  # the frame that it has reached
        self._next = self._frames(_STEP)  # the frame at which to look again
        self._doubted = 0  # before this frame, the last search of the stretch allows no pause

    def feed(self, samples: Floats) -> list[list[Label]]:
        """Takes (samples, channels) on the 16-bit scale. Gives each finished stretch's labels."""
        stretches = []
        while (missing := self._sound.missing(self._next)) <= len(samples):
            self._sound.append(samples[:missing])
            samples, now = samples[missing:], self._next
            self._next += self._frames(_STEP)
            stretches.append(self._look(now))
        self._sound.append(samples)
        return [labels for labels in stretches if labels]

    def partial(self) -> list[Label]:
        """The likeliest words since the last final one, perhaps with one that has not ended."""
        if (decoder := self._running) is None:
            return []
        path = (None if self._has_sentences else decoder.finish()) or decoder.partial()
        return self._labels(path, self._spoken(path), self._sound.first)

    def finish(self) -> list[Label]:
        """The last labels, where the stream has ended."""
        sound, now = self._sound, self._sound.heard
        is_open = self._running or sound.is_lively(sound.first, now)
        return self._close(now, now) if is_open and now - sound.first > sound.overhang else []

    def _look(self, now: int) -> list[Label]:
        sound, frames = self._sound, self._frames
        if not (decoder := self._running or self._opened(now)):
            return []
        features = self._uncertainty.apply(sound.features(self._searched, now))
        if (count := features.frames - frames(_AHEAD)) > 0:
            decoder.advance(self._searcher.scores(features.part(slice(count))))
            self._searched += count
        words, is_whole = self._words(decoder)
        spoken = sound.first + (words[-1].end if words else 0)
        if now - sound.first >= frames(_LONGEST_SENTENCE if self._has_sentences else _LONGEST):
            return self._close(now, now - frames(_UNSURE), must_advance=True)
        if not words:
            if not sound.is_lively(now - frames(_STEADY), now):
                return self._close(now, now - frames(_STEADY))
            is_long = now - sound.first >= frames(_WORDLESS)
            return self._close(now, now - frames(_WORDLESS / 2)) if is_long else []
        if not is_whole:
            is_given_up = now - spoken >= self._pause + frames(_HESITATION)
            return self._close(now, now) if is_given_up else []
        if not sound.is_lively(now - self._pause - frames(_STEADY), now):
            return self._close(now, now)  # even if the model takes the pause for part of a word
        if sound.quiet(now - self._pause - frames(_STEADY), now) >= self._pause:
            spoken = min(spoken, now - self._pause)  # this search draws out a word that is cut off
        if now >= (due := max(spoken + self._pause, self._doubted)):
            return self._close(now, None)
        if spoken < self._searched:  # silence has begun
            self._next = min(self._next, due)
        return []

    def _opened(self, now: int) -> Decoder | None:
        """The running search, if there is anything to search."""
        sound = self._sound
        if not sound.is_lively(sound.first, now):
            sound.drop(now - self._frames(_STEADY))
            return None
        if now - sound.first > sound.overhang:
            self._running, self._searched = self._started(), sound.first
        return self._running

    def _close(self, now: int, limit: int | None, must_advance: bool = False) -> list[Label]:
        """Makes final the words that end by the frame `limit` or, without one, before a pause."""
        sound, decoder = self._sound, self._started()
        first, features = sound.stretch(now)
        features = self._uncertainty.apply(features)
        decoder.advance(self._searcher.scores(features))
        words, is_whole = self._words(decoder)
        if limit is None:
            due = first + words[-1].end + self._pause if words else now
            if now < due or (words and not is_whole):
                self._doubted, self._next = due, min(self._next, max(due, now + 1))
                return []
            limit = now if words else now - self._frames(_STEADY)
        # As from a file, what must end now is taken for the likeliest whole sentence.
        is_ended = is_whole or (words and limit == now)
        path = (decoder.finish() if is_ended else None) or decoder.partial()
        words = self._spoken(path)
        final = [word for word in words if first + word.end <= limit] or words[:must_advance]
        cut = min(first + final[-1].end + self._frames(_MARGIN), now) if final else limit
        if later := words[len(final) :]:
            cut = min(cut, first + later[0].start)
        clear = [] if sound.is_step(now) else [x for x in self._clear(path, features) if x in final]
        labels = self._labels(path, clear, first)
        sound.drop(cut, is_speech=bool(clear))
        self._running, self._doubted = None, 0
        return labels

    def _started(self) -> Decoder:
        (decoder := self._searcher.decoder(states=self._traces)).start()
        return decoder

    def _words(self, decoder: Decoder) -> tuple[list[WordSpan], bool]:
        """Those so far, and whether a sentence can end with them and silence."""
        ended = self._spoken(whole := decoder.finish())
        if whole and not self._has_sentences:
            return ended, True
        so_far = self._spoken(best := decoder.partial())
        if not (whole and best and best.frames):
            return so_far, False
        # A word has not ended on the best path while that is within it, or within its own pause.
        is_open = self._sound_ends(best)[-1] > (so_far[-1].end if so_far else 0)
        names = [[word.name for word in each] for each in (so_far, ended[: len(so_far)])]
        is_whole = names[0] == names[1] and len(ended) == len(so_far) + is_open
        return ended if is_whole else so_far, is_whole

    def _spoken(self, path: BestPath | None) -> list[WordSpan]:
        """Each ends with its sound, even where the dictionary gives it the pause that follows."""
        words = [x for x in _printed(path) if x.name not in self._silence_words]
        if not (path and self._traces):
            return words
        ends = self._sound_ends(path)
        return [x._replace(end=ends[x.end]) for x in words if ends[x.end] > x.start]

    def _sound_ends(self, path: BestPath) -> list[int]:
        """Before each frame and before the end, where the last state of speech ended."""
        is_speech = ~np.isin(path.states, self._pause_states)
        ends: list[int] = np.maximum.accumulate(is_speech * np.arange(1, path.frames + 1)).tolist()
        return [0, *ends]

    def _clear(self, path: BestPath | None, features: FeatureArrays) -> list[WordSpan]:
        """The words, without the runs of them that fit hardly better than silence does.

        A file is known to hold speech, whereas a stream has hours of clicks and changing noise.
        """
        if not (words := self._spoken(path)) or not len(self._pause_states):
            return words
        silence = self._scorer.score(features, self._pause_states).table.array.max(axis=1)
        gains = {x.start: x.score - silence[x.start : x.end].sum() for x in _printed(path)}
        runs = [[words[0]]]
        for before, word in pairwise(words):
            if word.start > before.end and not self._has_sentences:
                runs.append([])
            runs[-1].append(word)
        return [
            x for run in runs if sum(gains[x.start] for x in run) >= self._evidence for x in run
        ]

    def _labels(self, path: BestPath | None, words: Sequence[WordSpan], first: int) -> list[Label]:
        """Those of the path that begin within these words, on the stream's clock."""
        period = self._sound.period
        ends = {frame: word.end for word in words for frame in range(word.start, word.end)}
        labels = []
        for label in path.labels(period) if path else []:
            start, end = (round(ticks / TICKS_PER_SECOND / period) for ticks in label.span)
            if start < (end := min(end, ends.get(start, 0))):
                times = (as_ticks((first + frame) * period) for frame in (start, end))
                labels.append(label._replace(start=next(times), end=next(times)))
        return labels


def _printed(path: BestPath | None) -> list[WordSpan]:
    return [word for word in path.words if word.output] if path else []
