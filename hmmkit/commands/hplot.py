from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hmmkit import defaults
from hmmkit.audio.recording import read_recording
from hmmkit.batch import Batch
from hmmkit.continuous import commands as continuous
from hmmkit.continuous.model_file import is_continuous, load_continuous
from hmmkit.continuous.search import Searcher
from hmmkit.errors import HmmkitError, UsageError, listing, require
from hmmkit.features.corpus import Corpus, gather_corpus
from hmmkit.formats.config_file import read_config
from hmmkit.formats.hdf5 import kind_of
from hmmkit.formats.model_file import load_model
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, NamedPath, as_paths, gather_paths, short_names
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import read_transcripts
from hmmkit.frontend.config import Config
from hmmkit.graph.cross_check import Transcribed
from hmmkit.labels.labels import Label, has_times
from hmmkit.model.model import TrainingPass
from hmmkit.plots.covariance import plot_covariance
from hmmkit.plots.likelihood import plot_likelihoods
from hmmkit.plots.speakers import plot_speakers
from hmmkit.plots.spectrogram import plot_spectrogram
from hmmkit.plots.spectrum import plot_filterbank, plot_spectrum
from hmmkit.plots.track import plot_track
from hmmkit.scoring.systems import score_systems
from hmmkit.transforms.frames import ClassedFrames
from hmmkit.transforms.linear import measure_moments

_USUAL_RATE = 16000


def hplot(
    inputs: Inputs = (),
    *,
    out: PathLike,
    show: str | None = None,
    labels: Inputs | None = None,
    start: float = 0.0,
    end: float | None = None,
    band: str = "wide",
    window: float | None = None,
    formants: bool = True,
    time: float | None = None,
    config: Inputs | None = None,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    model: PathLike | None = None,
    noise_scale: float = 1.0,
    utterance: str | None = None,
) -> None:
    """Draws a picture to `out`, which ends in .png, .svg or .pdf. Times are in seconds.

    `show` is a recording's "spectrogram", of `band` "wide" or "narrow" unless `window` is given;
    its "spectrum" at `time`; the "filterbank" of `config`; the "covariance" of features; models'
    "likelihood" by pass; the errors of result files by "speakers"; or the "track" that a
    continuous-state `model` finds in the first or the given `utterance`, aligned with any `labels`.
    By default it is the track with `model`, the likelihood for models, or else the spectrogram.
    """
    require(show is None or show in defaults.PLOTS, f"--show must be {listing(defaults.PLOTS)}.")
    require(band in defaults.PLOT_WINDOWS, "--band must be wide or narrow.")
    entries = as_paths(inputs)
    paths = gather_paths(entries, None) if entries or show != "filterbank" else []
    labels = as_paths(labels) or None
    check_output(out, [labels, speakers, model, config, paths])
    if model is not None or show == "track":
        if model is None or show not in (None, "track"):
            raise UsageError("--show track and -H, a continuous-state model, go together.")
        pruning = continuous.usual_pruning(None, align=labels is not None)
        searcher = Searcher(load_continuous(model), pruning, noise_scale)
        _track(searcher, paths, config, utterance, labels, (start, end), out)
        return
    if show is None:
        models = all(kind_of(named.path) is not None for named in paths)
        show = "likelihood" if models else "spectrogram" if time is None else "spectrum"
    if show == "likelihood":
        models_by_name = zip(short_names(entries), paths, strict=True)
        histories = {name: _history(named.path) for name, named in models_by_name}
        if untrained := [name for name, history in histories.items() if not history]:
            raise HmmkitError(f"{untrained[0]}: has had no training pass. Run hrest-unc first.")
        plot_likelihoods(histories, out)
    elif show == "speakers":
        if labels is None or speaker_mask is speakers is None:
            raise UsageError("Give the reference with -I, and the speakers with -k or --speakers.")
        systems = score_systems(entries, labels, speaker_mask, speakers)
        plot_speakers([score for score, _ in systems], out)
    elif show == "covariance":
        _covariance(gather_corpus(paths, config), out)
    elif show == "filterbank":
        require(len(paths) <= 1, "Give at most one recording, for its sample rate.")
        settings = read_config(config or "fbank26") or Config()
        rate = read_recording(paths[0].path, settings.source).sample_rate if paths else _USUAL_RATE
        plot_filterbank(replace(settings, samplerate=settings.samplerate or rate), out)
    else:
        require(len(paths) == 1, "Give one recording, or only models.")
        settings = read_config(config) or Config()
        name, recording = paths[0].id, read_recording(paths[0].path, settings.source)
        length = recording.seconds
        if show == "spectrum":
            if time is None or not 0 <= time <= length:
                raise UsageError(f"Give the frame's centre with --time, from 0 to {length:.3f} s.")
            plot_spectrum(recording, name, time, settings, out)
            return
        window = defaults.PLOT_WINDOWS[band] if window is None else window
        require(0.001 <= window <= 0.5, "--window must be from 0.001 to 0.5 seconds.")
        timed = [] if labels is None else _timed_labels(labels, paths[0])
        plot_spectrogram(recording, name, _within(start, end, length), window, formants, timed, out)


def _history(path: Path) -> list[TrainingPass]:
    if not is_continuous(path):
        return load_model(path).history
    return [TrainingPass(1, done.log_likelihood) for done in load_continuous(path).history]


def _track(
    searcher: Searcher,
    paths: Sequence[NamedPath],
    config: Inputs | None,
    wanted: str | None,
    labels: Inputs | None,
    span: tuple[float, float | None],
    out: PathLike,
) -> None:
    model = searcher.model
    utterances = gather_corpus(paths, config, model.front_end).utterances
    if not (chosen := [each for each in utterances if wanted in (None, each.id)][:1]):
        raise HmmkitError(f"No input has the id {wanted}. hlist shows an archive's ids.")
    features = chosen[0].load()
    if labels is None:
        _, path = searcher.best(features, continuous.Language(None, 1, 0).network(model))
    else:
        (example,) = continuous.paired(
            model, chosen, read_transcripts(labels, chosen), Batch(1, 1, skip_bad=False)
        )
        _, path = searcher.align(features, example.labels)
    length = features.frames * model.front_end.frame_period
    plot_track(model, features, path, chosen[0].id, _within(*span, length), out)


def _within(start: float, end: float | None, length: float) -> tuple[float, float]:
    end = length if end is None else min(end, length)
    require(0 <= start < end, f"--start must come before --end; the input lasts {length:.3f} s.")
    return start, end


def _covariance(corpus: Corpus, out: PathLike) -> None:
    examples = [Transcribed(utterance, []) for utterance in corpus.utterances]
    with Batch(len(examples), jobs=None, skip_bad=True) as batch:
        moments = measure_moments(ClassedFrames(corpus.front_end, examples, context=0), batch)
        plot_covariance(moments.covariance, corpus.front_end.names, out)


def _timed_labels(sources: Inputs, named: NamedPath) -> list[Label]:
    transcripts = read_transcripts(sources, [named])
    if not has_times(labels := transcripts.find(named.id) or []):
        raise HmmkitError(
            f"{transcripts.source}: has no labels with times for {named.id}. "
            "Make them with hvite-unc -a."
        )
    return labels
