"""The steps from hplot's inputs to each of its pictures."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hmmkit.align.vowel_midpoints import Midpoint, read_midpoints
from hmmkit.align.vowel_people import Person, distinct_names
from hmmkit.api.kinds import load_engine
from hmmkit.api.plot_covariance import plot_covariance
from hmmkit.api.plot_denoising import plot_denoising
from hmmkit.api.plot_likelihood import plot_likelihoods
from hmmkit.api.plot_speakers import plot_speakers
from hmmkit.api.plot_spectrogram import plot_spectrogram
from hmmkit.api.plot_spectrum import plot_filterbank, plot_spectrum
from hmmkit.api.plot_track import plot_track
from hmmkit.api.plot_vowel_space import plot_vowel_space
from hmmkit.base.errors import HmmkitError, UsageError, listing, report_unused, require
from hmmkit.base.paths import NamedPath, short_names
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import unlabelled
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.continuous import ContinuousSearcher
from hmmkit.decode.options import SearchOptions, Task
from hmmkit.labels.phrases import phrases_of
from hmmkit.labels.sample_times import Sampling
from hmmkit.labels.timed_tiers import TimedLabels
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.model.continuous import ContinuousModel
from hmmkit.score.matching import Matching
from hmmkit.score.systems import Results
from hmmkit.sound.config import Config
from hmmkit.sound.recording import Recording, read_recording
from hmmkit.train.frames import ClassedFrames
from hmmkit.train.linear import measure_moments

log = logging.getLogger(__name__)

_USUAL_RATE = 16000
_MOST_SPEAKERS = 36


class View(NamedTuple):
    """Which part of an utterance is drawn, and how. Times are in seconds."""

    start: float
    end: float | None
    time: float | None
    window: float
    formants: bool

    def span(self, length: float) -> tuple[float, float]:
        end = length if self.end is None else min(self.end, length)
        require(
            0 <= self.start < end,
            f"--start must come before --end; the input lasts {length:.3f} s.",
        )
        return self.start, end


def draw_likelihoods(paths: Sequence[NamedPath], names: Sequence[str], out: PathLike) -> None:
    histories = {
        name: load_engine(named.path).history for name, named in zip(names, paths, strict=True)
    }
    if untrained := [name for name, history in histories.items() if not history]:
        raise HmmkitError(f"{untrained[0]}: has had no training pass. Run hrest-unc first.")
    plot_likelihoods(histories, out)


def draw_speakers(
    results: Sequence[PathLike], labels: Sequence[PathLike], speakers: Speakers, out: PathLike
) -> None:
    require(
        bool(labels) and speakers.are_given,
        "Give the reference with -I, and the speakers with -k or --speakers.",
    )
    systems = Results(results, labels).scored(Matching(), speakers)
    plot_speakers([system.score for system in systems], out)


def draw_covariance(corpus: Corpus, out: PathLike) -> None:
    frames = ClassedFrames(corpus.front_end, unlabelled(corpus.utterances), context=0)
    with corpus.batch(Workers(skip_bad=True)) as batch:
        plot_covariance(measure_moments(frames, batch).covariance, corpus.front_end.names, out)


def draw_filterbank(paths: Sequence[NamedPath], config: Config, out: PathLike) -> None:
    require(len(paths) <= 1, "Give at most one recording, for its sample rate.")
    rate = read_recording(paths[0].path, config.source).sample_rate if paths else _USUAL_RATE
    plot_filterbank(replace(config, samplerate=config.samplerate or rate), out)


def draw_spectrum(paths: Sequence[NamedPath], config: Config, view: View, out: PathLike) -> None:
    recording = _only_recording(paths, config)
    if view.time is None or not 0 <= view.time <= recording.seconds:
        raise UsageError(
            f"Give the frame's centre with --time, from 0 to {recording.seconds:.3f} s."
        )
    plot_spectrum(recording, paths[0].id, view.time, config, out)


def draw_spectrogram(
    paths: Sequence[NamedPath],
    config: Config,
    labels: Sequence[PathLike],
    view: View,
    out: PathLike,
) -> None:
    recording = _only_recording(paths, config)
    require(0.001 <= view.window <= 0.5, "--window must be from 0.001 to 0.5 seconds.")
    _report_unused_config(config)
    sampling = Sampling(recording.seconds, recording.sample_rate)
    tiers = TimedLabels(labels, paths).tiers(paths[0], lambda: sampling) if labels else []
    span = view.span(recording.seconds)
    plot_spectrogram(recording, paths[0].id, span, view.window, view.formants, tiers, out)


def draw_vowels(paths: Sequence[NamedPath], wanted: str | None, out: PathLike) -> None:
    people: dict[Person, list[Midpoint]] = {}
    for named, table in zip(paths, short_names([x.path for x in paths]), strict=True):
        midpoints, unmeasured = read_midpoints(named.path)
        if unmeasured:
            log.warning("%s: rows without F1 or F2 are not drawn: %d.", named.path, unmeasured)
        for midpoint in midpoints:
            people.setdefault(Person(midpoint.speaker, table), []).append(midpoint)
    shown = distinct_names(people)
    speakers = {shown[person]: own for person, own in people.items()}
    if not speakers:
        raise HmmkitError(
            f"{paths[0].path}: has no vowels. See the log of the hvowels that made it."
        )
    names = [x for x in speakers if wanted in (None, x) or x.endswith(f"/{wanted}")]
    if not names:
        raise HmmkitError(f"No speaker is named {wanted}. There are: {listing(speakers, 20)}.")
    heading = ""
    if left_out := listing(names[_MOST_SPEAKERS:], 10):
        log.warning("These speakers are not drawn: %s. Choose one with --speaker.", left_out)
        heading = f"The first {_MOST_SPEAKERS} of {len(names)} speakers"
    plot_vowel_space({name: speakers[name] for name in names[:_MOST_SPEAKERS]}, out, heading)


def draw_denoising(paths: Sequence[NamedPath], config: Config, view: View, out: PathLike) -> None:
    recording = _only_recording(paths, config)
    _report_unused_config(config)
    plot_denoising(recording, paths[0].id, view.span(recording.seconds), out)


def _report_unused_config(config: Config) -> None:
    if config.shapes_features and config.source == Config().source:
        report_unused("a spectrogram takes from it only how to read the recording", {"-C": True})


def draw_track(
    model: ContinuousModel,
    noise_scale: float | None,
    corpus: Corpus,
    labels: Sequence[PathLike],
    view: View,
    out: PathLike,
) -> None:
    """Of the corpus's one utterance, which is aligned if there are labels.

    Of timed phrases, each has a path of its own, and the first that ends after --start is drawn.
    """
    options = SearchOptions(Task(align=bool(labels)), noise_scale=noise_scale)
    searcher, (example,) = ContinuousSearcher(model, options), unlabelled(corpus.utterances)
    if labels:
        data = TranscribedCorpus(corpus, read_transcripts(labels, corpus.utterances))
        (example,) = data.examples(searcher.lexicon, searcher.phones, corpus.batch(Workers()))
    utterance, words, phrase = example.utterance, example.labels, None
    if phrases := phrases_of(words):
        if not (later := [x for x in phrases if x.end > view.start * TICKS_PER_SECOND]):
            raise UsageError(f"--start lies after the last phrase, {phrases[-1].description}.")
        phrase, words = later[0], later[0].words
        utterance = stretches(utterance, phrases, corpus.front_end)[phrases.index(phrase)]
        if phrases[1:]:
            log.info("The phrase at %s is drawn. --start chooses another.", phrase.description)
    features = utterance.load()
    offset = phrase.start / TICKS_PER_SECOND if phrase else 0
    end = offset + features.frames * model.front_end.frame_period
    span = view._replace(start=max(view.start, offset) if phrase else view.start).span(end)
    plot_track(model, features, searcher.best_path(features, words), example.id, span, out, phrase)


def one_utterance(corpus: Corpus, wanted: str | None) -> Corpus:
    """By default, the first."""
    if not (chosen := [each for each in corpus.utterances if wanted in (None, each.id)]):
        raise HmmkitError(f"No input has the id {wanted}. hlist shows an archive's ids.")
    return replace(corpus, utterances=chosen[:1])


def _only_recording(paths: Sequence[NamedPath], config: Config) -> Recording:
    require(len(paths) == 1, "Give one recording, or only models.")
    return read_recording(paths[0].path, config.source)
