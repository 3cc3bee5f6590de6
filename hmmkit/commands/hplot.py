from pathlib import Path

from hmmkit import defaults
from hmmkit.audio.recording import read_recording
from hmmkit.errors import HmmkitError, require
from hmmkit.formats.hdf5 import is_hdf5
from hmmkit.formats.mlf import read_mlf
from hmmkit.formats.model_file import load_model
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, gather_paths
from hmmkit.formats.text import PathLike
from hmmkit.labels.labels import Label, has_times
from hmmkit.plots.likelihood import plot_likelihoods
from hmmkit.plots.spectrogram import plot_spectrogram


def hplot(
    inputs: Inputs,
    *,
    out: PathLike,
    labels: PathLike | None = None,
    start: float = 0.0,
    end: float | None = None,
    window: float = defaults.PLOT_WINDOW,
    formants: bool = True,
) -> None:
    """Draws one recording's spectrogram, or the training likelihood of one or more models.

    `start`, `end` and `window` are in seconds. `out` ends in .png, .svg or .pdf.
    """
    paths = gather_paths(inputs, None)
    check_output(out, [labels, *(named.path for named in paths)])
    if all(is_hdf5(named.path) for named in paths):
        distinct = len({named.id for named in paths}) == len(paths)
        histories = {
            named.id if distinct else str(named.path): load_model(named.path).history
            for named in paths
        }
        if untrained := [name for name, history in histories.items() if not history]:
            raise HmmkitError(f"{untrained[0]}: has had no training pass. Run hrest-unc first.")
        plot_likelihoods(histories, out)
        return
    require(len(paths) == 1, "Give one recording, or only models.")
    require(0.001 <= window <= 0.5, "--window must be from 0.001 to 0.5 seconds.")
    name, path = paths[0].id, Path(paths[0].path)
    recording = read_recording(path)
    length = len(recording.samples) / recording.sample_rate
    end = length if end is None else min(end, length)
    require(0 <= start < end, f"--start must come before --end; {path} lasts {length:.3f} s.")
    timed = [] if labels is None else _timed_labels(labels, name)
    plot_spectrogram(recording, name, (start, end), window, formants, timed, out)


def _timed_labels(path: PathLike, utterance_id: str) -> list[Label]:
    labels = read_mlf(path).find(utterance_id) or []
    if not has_times(labels):
        raise HmmkitError(
            f"{path}: has no labels with times for {utterance_id}. Make them with hvite-unc -a."
        )
    return labels
