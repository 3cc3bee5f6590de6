"""hplot: the steps from its inputs to each of its pictures."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from hmmkit.align.vowel_rows import Midpoint, Person, distinct_names, read_midpoints
from hmmkit.api.engine import Engine
from hmmkit.api.hplot_features import draw_gaussians, draw_in_time, span_within
from hmmkit.api.options import Hplot
from hmmkit.api.result_plots import (
    plot_covariance,
    plot_likelihoods,
    plot_speakers,
    plot_vowel_space,
)
from hmmkit.api.speech_plots import plot_denoising, plot_filterbank, plot_spectrogram, plot_spectrum
from hmmkit.base.errors import HmmkitError, UsageError, listing, option, require
from hmmkit.base.hdf5 import kind_of
from hmmkit.base.options import command
from hmmkit.base.output import check_output
from hmmkit.base.paths import NamedPath, as_paths, named_path, short_names, suffix_of
from hmmkit.base.records import as_recorded
from hmmkit.base.text import PathLike, read_text
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, gather_corpus
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.timed_tiers import TimedLabels
from hmmkit.corpus.transcribed import unlabelled
from hmmkit.features.extract import is_audio
from hmmkit.labels.labels import Sampling
from hmmkit.score.matching import Matching
from hmmkit.score.systems import Results
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config
from hmmkit.sound.recording import read_recording
from hmmkit.train.projections import measure_moments
from hmmkit.train.windows import ClassedFrames

log = logging.getLogger(__name__)

_USUAL_RATE = 16000
_MOST_SPEAKERS = 36
_ANALYSER_KEYS = {"FORMANTANALYSER", "FORMANTPOLES", "FORMANTWEIGHTS", "SECONDCHOICES"}


@command(Hplot)
def hplot(options: Hplot) -> None:
    entries, out = as_paths(options.inputs), options.out
    may_be_gaussians = options.model and options.show in (None, "gaussians")
    needs_none = may_be_gaussians or options.show == "filterbank"
    are_vowels = options.show == "vowels" or (not options.show and _are_vowel_tables(options))
    paths = []
    if entries or not needs_none:
        paths = gather_paths(entries, None, of_audio=not are_vowels)
    check_output(out, [options.files, paths])
    engine = Engine.load(options.model, options.hmm_list) if options.model else None
    picture = "vowels" if are_vowels else options.show or _usual_picture(paths, options, engine)
    options.report_unused_for(picture)
    if engine:
        options.refuse_for(engine.kind)
    match picture:
        case "features" | "track":
            draw_in_time(paths, options, engine, picture)
        case "gaussians" if engine:
            draw_gaussians(paths, options, engine)
        case "likelihood":
            _draw_likelihoods(paths, short_names(as_recorded(entries)), out)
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


def _are_vowel_tables(options: Hplot) -> bool:
    paths = [named_path(entry).path for entry in as_paths(options.inputs)]
    are_tables = paths and all(suffix_of(path) in (".csv", ".tsv") for path in paths)
    if options.model or options.columns or not are_tables:
        return False
    return "f1_50" in read_text(paths[0]).lower()


def _usual_picture(paths: Sequence[NamedPath], options: Hplot, engine: Engine | None) -> str:
    if engine and engine.kind == "cs" and paths and not options.hmm:
        return "track"
    if engine:
        is_in_time = options.given("labels", "start", "end") and not options.hmm
        return "features" if is_in_time else "gaussians"
    if all(kind_of(named.path) not in (None, "features") for named in paths):
        return "likelihood"
    if options.columns:
        return "features"
    if any(kind_of(named.path) or not is_audio(named.path) for named in paths):
        return "features"
    return "spectrogram" if options.time is None else "spectrum"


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
    results = Results.read(as_paths(options.inputs), as_paths(options.labels))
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
    analyser = config if options.formants and picture == "spectrogram" else None
    chooses_analyser = analyser and config.stated & _ANALYSER_KEYS
    if config.shapes_features and config.source == Config().source and not chooses_analyser:
        options.report_unused(
            "a spectrogram takes from it only how to read the recording and find formants", "config"
        )
    span = span_within(options.start, options.end, recording.seconds)
    if picture == "denoising":
        return plot_denoising(recording, named.id, span, out)
    sampling, labels = Sampling(recording.seconds, recording.sample_rate), options.labels
    tiers = TimedLabels(labels, [named]).tiers(named, lambda: sampling) if labels else []
    window = options.window_seconds
    return plot_spectrogram(recording, named.id, span, window, analyser, tiers, out)


def _draw_vowels(paths: Sequence[NamedPath], wanted: str | None, out: PathLike) -> None:
    people: dict[Person, list[Midpoint]] = {}
    for named, table in zip(paths, short_names(as_recorded([x.path for x in paths])), strict=True):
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
