"""From recordings and their transcripts to aligned words and phones."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hmmkit.align.aligned import Aligned
from hmmkit.align.aligner import Aligner
from hmmkit.align.sounds import Sounds
from hmmkit.align.turns import Listener, Recording, read_recording
from hmmkit.align.words import Words
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.output import Sources
from hmmkit.base.paths import Paths, as_paths, check_ids
from hmmkit.base.progress import progress_bar
from hmmkit.base.text import PathLike
from hmmkit.corpus.layout import Placed
from hmmkit.corpus.pipes import as_given
from hmmkit.corpus.sample_times import sampling_of
from hmmkit.features.extract import Extractor
from hmmkit.labels.beside import Listings, transcript_beside
from hmmkit.labels.labels import Label, spoken_words
from hmmkit.labels.phone_set import ENGLISH, is_pause
from hmmkit.labels.sample_times import InSamples, fitted
from hmmkit.labels.spoken_text import TextRules
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.built_in import built_in_model, shipped_model
from hmmkit.model.model_file import load_model
from hmmkit.sound.config_file import read_config

log = logging.getLogger(__name__)

# Seconds of speech that are in memory together. A speaker who has more is adapted to in parts.
_USUAL_WAVE, _LARGEST_WAVE = 600, 3600


class AlignmentOptions(NamedTuple):
    model: Paths = ()  # by default, the built-in English one
    hmm_list: PathLike | None = None
    dictionary: Paths | None = None
    config: Paths | None = None
    labels: Paths | None = None  # the transcripts; by default, those beside the recordings
    adapt: bool = True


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
        # To give no dictionary is to say that the words are English. The vocabulary's check then
        # refuses a model that lacks their phones.
        is_english = model.phone_set.language == ENGLISH or not dictionary
        spoken = (x for x, ways in given.words.items() if not all(map(is_pause, ways[0].phones)))
        self._transcript_files: set[str] = set()
        self.recordings = self._read(placed, extractor, TextRules(spoken, is_english))
        words = {word for x in self.recordings for turn in x.turns for word in turn.words}
        sounds = Sounds(model)
        adds_to_english = built_in == shipped_model(ENGLISH) or not dictionary
        self.words = Words(words, sounds, given, adds_to_english)
        adapts = options.adapt and not model.mixtures.is_full
        if adapts != options.adapt:
            log.warning("A model with full covariances is not adapted to the speakers.")
        self._aligner = Aligner(
            model, sounds, self.words, Listener(extractor, model.front_end), adapts
        )

    @property
    def files(self) -> Sources:
        """All that is read, and so must not be written."""
        recordings = [each.placed.named for each in self.recordings]
        return [*self._options[:-1], self._transcript_files, recordings]

    def results(self) -> Iterator[Aligned]:
        """A speaker's recordings come together."""
        self.words.report()
        with progress_bar(round(sum(map(_seconds, self.recordings))), "s") as advance:
            for wave in _waves(self.recordings):
                yield from self._aligner.align(wave, self._batch)
                advance(round(sum(map(_seconds, wave))))

    def _read(
        self, placed: Sequence[Placed], extractor: Extractor, rules: TextRules
    ) -> list[Recording]:
        given = None
        if labels := as_paths(self._options.labels):
            given = read_transcripts(labels, [each.named for each in placed])
            self._transcript_files |= given.files

        def transcript(each: Placed) -> Sequence[Label]:
            if given is None:
                entry, others = transcript_beside(as_given(each.named.path), listings=listings)
                self._transcript_files.add(str(entry.path))
                unused.extend(others)
                return timed(entry.labels, each, entry.path)
            if (labels := given.find(each.id)) is None:
                raise UtteranceError(f"has no transcript in {given.source}. Add one.")
            return spoken_words(timed(labels, each, given.place(each.id)))

        def timed(labels: list[Label], each: Placed, place: object) -> list[Label]:
            if not isinstance(labels, InSamples):
                return labels
            return fitted(labels, sampling_of(each.named, extractor), place)

        unused: list[Path] = []
        listings: Listings = {}
        recordings: dict[str, Recording] = {}
        for each in placed:
            path = each.named.path
            if each.id in recordings:
                other = recordings[each.id].placed.named.path
                self._batch.skip(str(path), f"has the same id as {other}. Rename one of them.")
                continue
            try:
                check_ids([each.id])
                recordings[each.id] = read_recording(each, transcript(each), extractor, rules)
            except HmmkitError as error:
                self._batch.skip(each.id, error)
        if unused:
            log.info(
                "These are not used, because their recordings have other transcripts: %s.",
                listing(map(str, unused), 5),
            )
        return list(recordings.values())


def _seconds(recording: Recording) -> float:
    return sum(turn.end - turn.start for turn in recording.turns)


def _waves(recordings: Sequence[Recording]) -> Iterator[list[Recording]]:
    speakers: dict[str, list[Recording]] = {}
    for recording in recordings:
        speakers.setdefault(recording.placed.speaker, []).append(recording)
    wave, seconds = list[Recording](), 0.0
    for own in speakers.values():
        for recording in own:
            limit = _USUAL_WAVE if recording is own[0] else _LARGEST_WAVE
            if wave and seconds + _seconds(recording) > limit:
                yield wave
                wave, seconds = [], 0.0
            wave.append(recording)
            seconds += _seconds(recording)
    if wave:
        yield wave
