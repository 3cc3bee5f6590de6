"""From recordings and their transcripts to aligned words and phones."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from hmmkit.align.aligner import TwoPassAligner
from hmmkit.align.options import AlignmentOptions
from hmmkit.align.recordings import Listener, Transcription, read_recording
from hmmkit.align.report import Aligned, reported
from hmmkit.align.words import Sounds, Words
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.messages import progress_bar
from hmmkit.base.output import Sources
from hmmkit.base.paths import as_paths, check_ids
from hmmkit.corpus.lists import Placed
from hmmkit.corpus.transcribed import sampling_of
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.extract import Extractor
from hmmkit.labels.labels import spoken_words
from hmmkit.labels.phones import ENGLISH, is_pause
from hmmkit.labels.spoken_text import TextRules
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.english import are_english
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.model_file import built_in_model, load_model, shipped_model
from hmmkit.sound.config_file import read_config

log = logging.getLogger(__name__)

# Seconds of speech that are in memory together. A speaker who has more is adapted to in parts.
_USUAL_WAVE, _LARGEST_WAVE = 600, 3600


class AlignmentJob:
    def __init__(self, placed: Sequence[Placed], options: AlignmentOptions, batch: Batch) -> None:
        """Reads and checks all but the sound. What cannot be done is skipped in `batch`."""
        self._options, self._batch = options, batch
        names = as_paths(options.model)
        built_in = built_in_model(names[0]) if names else shipped_model(ENGLISH)
        files = [built_in.model, *names[1:]] if built_in else names
        model = load_model(files, options.hmm_list)
        self.extractor = extractor = Extractor(
            read_config(as_paths(options.config)), model.front_end
        )
        dictionary = as_paths(options.dictionary) or (built_in and built_in.dictionary)
        given = read_dictionary(dictionary, model.hmms) if dictionary else Lexicon({})
        spoken = [x for x, ways in given.words.items() if not all(map(is_pause, ways[0].phones))]
        # To give no dictionary is to say that the words are English. The vocabulary's check then
        # refuses a model that lacks their phones.
        is_english = model.phone_set.language == ENGLISH or not dictionary or are_english(spoken)
        rules, named = TextRules(spoken, is_english), [each.named for each in placed]
        transcripts, self.recordings = read_transcripts(options.labels, named, True), []
        for each in distinct(placed, batch):
            try:
                labels = transcripts.of(each.id, partial(sampling_of, each.named, extractor))
                self.recordings.append(read_recording(each, spoken_words(labels), extractor, rules))
            except HmmkitError as error:
                batch.skip(each.id, error)
        self.files: Sources = [options.files, transcripts.files, named]  # not to be written
        words = {word for x in self.recordings for turn in x.turns for word in turn.words}
        sounds = Sounds(model)
        adds_to_english = built_in == shipped_model(ENGLISH) or not dictionary
        self._words = Words(words, sounds, given, adds_to_english)
        adapts = options.adapt and not model.mixtures.is_full
        if adapts != options.adapt:
            log.warning("A model with full covariances is not adapted to the speakers.")
        self._aligner = TwoPassAligner(
            model, sounds, self._words, Listener(extractor, model.front_end), adapts
        )

    def results(self) -> Iterator[Aligned]:
        """A speaker's recordings come together."""
        self._words.report()
        return reported(self._aligned(), self._words.guessed, self._options)

    def _aligned(self) -> Iterator[Aligned]:
        with progress_bar(round(sum(map(_seconds, self.recordings))), "s") as advance:
            for wave in _waves(self.recordings):
                yield from self._aligner.align(wave, self._batch)
                advance(round(sum(map(_seconds, wave))))


def distinct(recordings: Iterable[Placed], batch: Batch) -> list[Placed]:
    """Those whose ids will do. The others are skipped in `batch`."""
    kept: dict[str, Placed] = {}
    for placed in recordings:
        try:
            check_ids([placed.id])
            if (other := kept.setdefault(placed.id, placed)) is not placed:
                raise UtteranceError(f"has the same id as {other.named.path}. Rename one of them.")
        except HmmkitError as error:
            batch.skip(str(placed.named.path), error)
    return list(kept.values())


def _seconds(recording: Transcription) -> float:
    return sum(turn.end - turn.start for turn in recording.turns)


def _waves(recordings: Sequence[Transcription]) -> Iterator[list[Transcription]]:
    speakers: dict[str, list[Transcription]] = {}
    for recording in recordings:
        speakers.setdefault(recording.placed.speaker, []).append(recording)
    wave, seconds = list[Transcription](), 0.0
    for together in speakers.values():
        for recording in together:
            limit = _USUAL_WAVE if recording is together[0] else _LARGEST_WAVE
            if wave and seconds + _seconds(recording) > limit:
                yield wave
                wave, seconds = [], 0.0
            wave.append(recording)
            seconds += _seconds(recording)
    if wave:
        yield wave
