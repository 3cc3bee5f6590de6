"""hplot: the steps from its inputs to each of its pictures."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from hmmkit.align.vowel_rows import Midpoint, Person, distinct_names, read_midpoints
from hmmkit.api.engine import Engine
from hmmkit.api.options import Hplot
from hmmkit.api.result_plots import (
    plot_covariance,
    plot_likelihoods,
    plot_speakers,
    plot_track,
    plot_vowel_space,
)
from hmmkit.api.speech_plots import plot_denoising, plot_filterbank, plot_spectrogram, plot_spectrum
from hmmkit.base.errors import HmmkitError, UsageError, listing, option, require
from hmmkit.base.hdf5 import kind_of
from hmmkit.base.options import command
from hmmkit.base.output import check_output
from hmmkit.base.paths import NamedPath, as_paths, short_names, suffix_of
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, gather_corpus
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.timed_tiers import TimedLabels
from hmmkit.corpus.transcribed import TranscribedCorpus, unlabelled
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.decode.continuous import ContinuousSearcher
from hmmkit.decode.options import SearchOptions
from hmmkit.labels.labels import Sampling
from hmmkit.labels.phrases import phrases_of
from hmmkit.model.model_file import load_continuous
from hmmkit.score.matching import Matching
from hmmkit.score.systems import Results
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config
from hmmkit.sound.recording import read_recording
from hmmkit.train.projections import ClassedFrames, measure_moments

log = logging.getLogger(__name__)

_USUAL_RATE = 16000
_MOST_SPEAKERS = 36


@command(Hplot)
def hplot(options: Hplot) -> None:
    entries, out = as_paths(options.inputs), options.out
    paths = gather_paths(entries, None) if entries or options.show != "filterbank" else []
    check_output(out, [options.files, paths])
    picture = options.show or _usual_picture(paths, options)
    options.report_unused_for(picture)
    require(
        (picture == "track") == (options.model is not None),
        f"{option('show', 'track')} and {option('model')}, a continuous-state model, go together.",
    )
    match picture:
        case "track":
            _draw_track(paths, options)
        case "likelihood":
            _draw_likelihoods(paths, short_names(entries), out)
        case "speakers":
            _draw_speakers(options)
        case "vowels":
            _draw_vowels(paths, options.speaker, out)
        case "covariance":
            _draw_covariance(gather_corpus(paths, read_config(options.config)), out)
        case "filterbank":
            _draw_filterbank(paths, read_config(options.config or "fbank26") or Config(), out)
        case _:
            require(len(paths) == 1, "Give one recording, or only models.")
            _draw_recording(picture, paths[0], options)


def _usual_picture(paths: Sequence[NamedPath], options: Hplot) -> str:
    if options.model is not None:
        return "track"
    if all(kind_of(named.path) is not None for named in paths):
        return "likelihood"
    if all(suffix_of(named.path) in (".csv", ".tsv") for named in paths):
        return "vowels"
    return "spectrogram" if options.time is None else "spectrum"


def _span(start: float, end: float | None, length: float) -> tuple[float, float]:
    end = length if end is None else min(end, length)
    order = f"{option('start')} must come before {option('end')}"
    require(0 <= start < end, f"{order}; the input lasts {length:.3f} s.")
    return start, end


def _draw_likelihoods(paths: Sequence[NamedPath], names: Sequence[str], out: PathLike) -> None:
    histories = {
        name: Engine.load(named.path).model.history
        for name, named in zip(names, paths, strict=True)
    }
    if untrained := [name for name, history in histories.items() if not history]:
        raise HmmkitError(f"{untrained[0]}: has had no training pass. Run hrest-unc first.")
    plot_likelihoods(histories, out)


def _draw_speakers(options: Hplot) -> None:
    speakers = Speakers.of(options)
    require(
        bool(options.labels) and speakers.are_given,
        f"Give the reference with {option('labels')}, and the speakers with "
        f"{option('speaker_mask')} or {option('speakers')}.",
    )
    results = Results(as_paths(options.inputs), as_paths(options.labels))
    plot_speakers([system.score for system in results.scored(Matching(), speakers)], options.out)


def _draw_covariance(corpus: Corpus, out: PathLike) -> None:
    frames = ClassedFrames(corpus.front_end, unlabelled(corpus.utterances), context=0)
    with corpus.batch(Workers(skip_bad=True)) as batch:
        plot_covariance(measure_moments(frames, batch).covariance, corpus.front_end.names, out)


def _draw_filterbank(paths: Sequence[NamedPath], config: Config, out: PathLike) -> None:
    require(len(paths) <= 1, "Give at most one recording, for its sample rate.")
    rate = read_recording(paths[0].path, config.source).sample_rate if paths else _USUAL_RATE
    plot_filterbank(replace(config, samplerate=config.samplerate or rate), out)


def _draw_recording(picture: str, named: NamedPath, options: Hplot) -> None:
    config, time, out = read_config(options.config) or Config(), options.time, options.out
    recording = read_recording(named.path, config.source)
    if picture == "spectrum":
        if time is None or not 0 <= time <= recording.seconds:
            within = f"from 0 to {recording.seconds:.3f} s"
            raise UsageError(f"Give the frame's centre with {option('time')}, {within}.")
        return plot_spectrum(recording, named.id, time, config, out)
    if config.shapes_features and config.source == Config().source:
        options.report_unused(
            "a spectrogram takes from it only how to read the recording", "config"
        )
    span = _span(options.start, options.end, recording.seconds)
    if picture == "denoising":
        return plot_denoising(recording, named.id, span, out)
    sampling, labels = Sampling(recording.seconds, recording.sample_rate), options.labels
    tiers = TimedLabels(labels, [named]).tiers(named, lambda: sampling) if labels else []
    window = options.window_seconds
    return plot_spectrogram(recording, named.id, span, window, options.formants, tiers, out)


def _draw_vowels(paths: Sequence[NamedPath], wanted: str | None, out: PathLike) -> None:
    people: dict[Person, list[Midpoint]] = {}
    for named, table in zip(paths, short_names([x.path for x in paths]), strict=True):
        midpoints, unmeasured = read_midpoints(named.path)
        if unmeasured:
            log.warning("%s: rows without F1 or F2 are not drawn: %d.", named.path, unmeasured)
        for midpoint in midpoints:
            people.setdefault(Person(midpoint.speaker, table), []).append(midpoint)
    shown = distinct_names(people)
    speakers = {shown[person]: tokens for person, tokens in people.items()}
    if not speakers:
        raise HmmkitError(
            f"{paths[0].path}: has no vowels. See the log of the hvowels that made it."
        )
    names = [x for x in speakers if wanted in (None, x) or x.endswith(f"/{wanted}")]
    if not names:
        raise HmmkitError(f"No speaker is named {wanted}. There are: {listing(speakers, 20)}.")
    heading = ""
    if left_out := listing(names[_MOST_SPEAKERS:], 10):
        log.warning(
            "These speakers are not drawn: %s. Choose one with %s.", left_out, option("speaker")
        )
        heading = f"The first {_MOST_SPEAKERS} of {len(names)} speakers"
    plot_vowel_space({name: speakers[name] for name in names[:_MOST_SPEAKERS]}, out, heading)


def _draw_track(paths: Sequence[NamedPath], options: Hplot) -> None:
    """Of one utterance, which is aligned if there are labels.

    Of timed phrases, each has a path of its own, and the first that ends after `start` is drawn.
    """
    model, labels, start = load_continuous(options.model or ""), options.labels, options.start
    corpus = gather_corpus(paths, read_config(options.config), model.front_end)
    if not (chosen := [each for each in corpus.utterances if options.utterance in (None, each.id)]):
        raise HmmkitError(f"No input has the id {options.utterance}. hlist shows an archive's ids.")
    corpus = replace(corpus, utterances=chosen[:1])
    search = SearchOptions(align=bool(labels), noise_scale=options.noise_scale)
    searcher, (example,) = ContinuousSearcher(model, search), unlabelled(corpus.utterances)
    if labels:
        data = TranscribedCorpus(corpus, read_transcripts(labels, corpus.utterances))
        (example,) = data.examples(searcher.lexicon, searcher.phones, corpus.batch(Workers()))
    utterance, words, phrase = example.utterance, example.labels, None
    if phrases := phrases_of(words):
        if not (later := [x for x in phrases if x.end > start * TICKS_PER_SECOND]):
            raise UsageError(
                f"{option('start')} lies after the last phrase, {phrases[-1].description}."
            )
        phrase, words = later[0], later[0].words
        utterance = stretches(utterance, phrases, corpus.front_end)[phrases.index(phrase)]
        if phrases[1:]:
            log.info(
                "The phrase at %s is drawn. %s chooses another.",
                phrase.description,
                option("start"),
            )
    features = utterance.load()
    offset = phrase.start / TICKS_PER_SECOND if phrase else 0
    end = offset + features.frames * model.front_end.frame_period
    span = _span(max(start, offset) if phrase else start, options.end, end)
    plot_track(
        model, features, searcher.best_path(features, words), example.id, span, options.out, phrase
    )
