"""Label real speech with a trained network, for a second network to learn from.

The teacher hears each recording clean, in its whole band, and at several speeds. Its pooled answer
is better than any single one, and the pupil must match it on degraded audio.
"""

import argparse
from pathlib import Path

import numpy as np
import shards
import soundfile
import soxr
from array_files import save_arrays

from hmmkit.base.arrays import Floats
from hmmkit.sound.formants import FRAME_SECONDS, amplitude_spectra, analyse_formants
from hmmkit.sound.networks import Weights, load_weights

SAMPLE_RATE = 12000
TEACHER_SPEEDS = (0.88, 0.94, 1.0, 1.06, 1.13)
# Faster playback gives the pupil shorter tracts and higher voices than the corpus has.
PUPIL_SPEEDS = (0.92, 1.0, 1.14)
# All views of a recording share some error, which their spread cannot show.
SHARED_DOUBT = 0.012
SCALE_DOUBT = 0.02


def pooled_labels(samples: Floats, rate: int, weights: Weights) -> tuple[Floats, Floats]:
    """Return targets and doubts, both (frames, 4), every 10 ms from the start."""
    times = np.arange(0, len(samples) / rate, FRAME_SECONDS)
    views = [analyse_formants(samples, rate * s, times / s, weights) for s in TEACHER_SPEEDS]
    log_speeds = np.log(TEACHER_SPEEDS)
    means = np.log([view.frequencies[:, 0] for view in views]) - log_speeds[:, None, None]
    deviations = np.array([view.deviations[:, 0] / view.frequencies[:, 0] for view in views])
    centre = np.median(means, axis=0)
    doubt = np.hypot(np.median(np.hypot(deviations, means - centre), axis=0), SHARED_DOUBT)
    # One speaker has one scale, which the whole recording tells better than any part of it.
    scale = np.median(np.log([view.speaker_scale for view in views]) - log_speeds[:, None])
    targets = np.column_stack([centre, np.full(len(times), scale)])
    doubts = np.column_stack([doubt, np.full(len(times), SCALE_DOUBT)])
    return targets.astype(np.float32), doubts.astype(np.float32)


def labelled_copies(path: Path, weights: Weights) -> list[shards.Shard]:
    """Label one recording and return it at each of the pupil's speeds."""
    samples, rate = soundfile.read(path, dtype="float32")
    targets, doubts = pooled_labels(samples, rate, weights)
    copies = []
    for speed in PUPIL_SPEEDS:
        played = soxr.resample(samples - samples.mean(), rate * speed, SAMPLE_RATE)
        centres = np.rint(np.arange(len(targets)) * FRAME_SECONDS / speed * SAMPLE_RATE)
        amplitudes = shards.storable(amplitude_spectra(played, SAMPLE_RATE, centres.astype(int)))
        shifted = targets + np.float32(np.log(speed))
        copies.append(shards.Shard(amplitudes, shifted, doubts, np.array([len(targets)])))
    return copies


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--audio", type=Path, required=True, help="a folder of .flac or .wav")
    parser.add_argument("--weights", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    paths = sorted(path for path in args.audio.rglob("*") if path.suffix in (".flac", ".wav"))
    if not paths:
        parser.error(f"no .flac or .wav files under {args.audio}")
    weights = load_weights(args.weights)
    shard = shards.join([copy for path in paths for copy in labelled_copies(path, weights)])
    save_arrays(args.out, vars(shard))


if __name__ == "__main__":
    main()
