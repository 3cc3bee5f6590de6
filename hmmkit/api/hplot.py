from collections.abc import Mapping, Sequence

from hmmkit.api.pictures import (
    View,
    draw_covariance,
    draw_denoising,
    draw_filterbank,
    draw_likelihoods,
    draw_speakers,
    draw_spectrogram,
    draw_spectrum,
    draw_track,
    draw_vowels,
    one_utterance,
)
from hmmkit.base import defaults
from hmmkit.base.errors import UsageError, listing, report_unused, require
from hmmkit.base.folders import suffix_of
from hmmkit.base.hdf5 import kind_of
from hmmkit.base.output import check_output
from hmmkit.base.paths import NamedPath, Paths, as_paths, short_names
from hmmkit.base.text import PathLike
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.model.continuous_file import load_continuous
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config

_OPTIONS_OF = {
    "denoising": {"--start", "--end", "-C"},
    "spectrogram": {"-I", "--start", "--end", "--band", "--window", "--no-formants", "-C"},
    "spectrum": {"--time", "-C"},
    "filterbank": {"-C"},
    "covariance": {"-C"},
    "likelihood": set(),
    "speakers": {"-I", "-k", "--speakers"},
    "track": {"-I", "--start", "--end", "-C", "--noise-scale", "--utterance"},
    "vowels": {"--speaker"},
}


def hplot(
    inputs: Paths = (),
    *,
    out: PathLike,
    show: str | None = None,
    labels: Paths | None = None,
    start: float = 0.0,
    end: float | None = None,
    band: str = "wide",
    window: float | None = None,
    formants: bool = True,
    time: float | None = None,
    config: Paths | None = None,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    model: PathLike | None = None,
    noise_scale: float | None = None,
    utterance: str | None = None,
    speaker: str | None = None,
) -> None:
    """Draws a picture to `out`, which ends in .png, .svg or .pdf. Times are in seconds.

    `show` is a recording's "spectrogram", of `band` "wide" or "narrow" unless `window` is given;
    its "spectrum" at `time`; its "denoising", with the deviations of the estimate;
    the "filterbank" of `config`; the "covariance" of features; models'
    "likelihood" by pass; the errors of result files by "speakers"; or the "track" that a
    continuous-state `model` finds in the first or the given `utterance`, aligned with any `labels`.
    "vowels" is the vowel space of each speaker in hvowels's tables, or of one `speaker`.
    By default it is the track with `model`, the likelihood for models, the vowels for tables, or
    else the spectrogram, under which every tier of `labels` is drawn.
    """
    require(show is None or show in defaults.PLOTS, f"--show must be {listing(defaults.PLOTS)}.")
    require(band in defaults.PLOT_WINDOWS, "--band must be wide or narrow.")
    view = View(
        start, end, time, defaults.PLOT_WINDOWS[band] if window is None else window, formants
    )
    entries, labels, config = as_paths(inputs), as_paths(labels), as_paths(config)
    paths = gather_paths(entries, None) if entries or show != "filterbank" else []
    check_output(out, [labels, speakers, model, config, paths])

    picture = show or _usual_picture(paths, model, time)
    given = {
        "-I": labels,
        "--start": start,
        "--end": end is not None,
        "--band": band != "wide",
        "--window": window is not None,
        "--no-formants": not formants,
        "--time": time is not None,
        "-C": config,
        "-k": speaker_mask,
        "--speakers": speakers,
        "--noise-scale": noise_scale not in (None, 1),
        "--utterance": utterance,
        "--speaker": speaker is not None,
    }
    _report_unused(picture, given)

    match picture:
        case "track" if model is not None:
            dwells = load_continuous(model)
            corpus = gather_corpus(paths, read_config(config), dwells.front_end)
            draw_track(dwells, noise_scale, one_utterance(corpus, utterance), labels, view, out)
        case _ if picture == "track" or model is not None:
            raise UsageError("--show track and -H, a continuous-state model, go together.")
        case "likelihood":
            draw_likelihoods(paths, short_names(entries), out)
        case "speakers":
            draw_speakers(entries, labels, Speakers(speaker_mask, speakers), out)
        case "vowels":
            draw_vowels(paths, speaker, out)
        case "covariance":
            draw_covariance(gather_corpus(paths, read_config(config)), out)
        case "filterbank":
            draw_filterbank(paths, read_config(config or "fbank26") or Config(), out)
        case "denoising":
            draw_denoising(paths, read_config(config) or Config(), view, out)
        case "spectrum":
            draw_spectrum(paths, read_config(config) or Config(), view, out)
        case _:
            draw_spectrogram(paths, read_config(config) or Config(), labels, view, out)


def _report_unused(picture: str, given: Mapping[str, object]) -> None:
    others = {name: value for name, value in given.items() if name not in _OPTIONS_OF[picture]}
    report_unused(f"that is not for --show {picture}", others)
    if picture == "spectrogram" and given["--window"]:
        report_unused("--window takes its place", {"--band": given["--band"]})


def _usual_picture(paths: Sequence[NamedPath], model: PathLike | None, time: float | None) -> str:
    if model is not None:
        return "track"
    if all(kind_of(named.path) is not None for named in paths):
        return "likelihood"
    if all(suffix_of(named.path) in (".csv", ".tsv") for named in paths):
        return "vowels"
    return "spectrogram" if time is None else "spectrum"
