"""Measure accuracy, calibration and speed on Hillenbrand's vowels, beside Praat's Burg method."""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import parselmouth
import soxr
from hillenbrand import Vowel, read_vowels
from numpy.typing import NDArray

from hmmkit.base.defaults import FORMANT_WEIGHTS
from hmmkit.sound.formants import FormantTracks, analyse_formants
from hmmkit.sound.networks import Weights, load_weights, shipped_weights
from hmmkit.sound.peaks import analyse_peaks

Array = NDArray[np.float64]

STEP_SECONDS = 0.01
PRAAT_CEILING_HZ = 5500
PRAAT_GROUP_CEILINGS_HZ = {"m": 5000, "w": 5500, "b": 6500, "g": 6500}
TIMING_ROUNDS = 3
LONG_RECORDING_WORDS = 100


def frame_times(vowel: Vowel) -> Array:
    """Return frame centres that cover the whole recording."""
    return np.arange(0.0125, len(vowel.samples) / vowel.sample_rate - 0.0125, STEP_SECONDS)


def run_hmmkit(vowel: Vowel, weights: Weights | None) -> FormantTracks:
    """Analyse the whole recording. Without weights, pick its peaks."""
    if weights is None:
        return analyse_peaks(vowel.samples, vowel.sample_rate, frame_times(vowel))
    return analyse_formants(vowel.samples, vowel.sample_rate, frame_times(vowel), weights)


def run_praat(vowel: Vowel, ceiling: float = PRAAT_CEILING_HZ) -> parselmouth.Formant:
    """Analyse the whole recording, looking for five formants below the ceiling."""
    sound = parselmouth.Sound(vowel.samples, vowel.sample_rate)
    return sound.to_formant_burg(STEP_SECONDS, 5, min(ceiling, vowel.sample_rate / 2))


def hmmkit_estimates(vowel: Vowel, weights: Weights | None) -> Array:
    """Return first choices and their deviations at the measured times, (7, 6)."""
    tracks = run_hmmkit(vowel, weights)
    columns = np.hstack([tracks.frequencies[:, 0], tracks.deviations[:, 0]]).T
    return np.column_stack([np.interp(vowel.times, frame_times(vowel), c) for c in columns])


def praat_estimates(vowel: Vowel, ceiling: float) -> Array:
    """Return Praat's formants at the measured times, (7, 3)."""
    formant = run_praat(vowel, ceiling)
    return np.array([[formant.get_value_at_time(n, t) for n in (1, 2, 3)] for t in vowel.times])


def at_8_khz(vowel: Vowel) -> Vowel:
    """Resample a recording."""
    samples = soxr.resample(vowel.samples, vowel.sample_rate, 8000)
    return replace(vowel, samples=samples, sample_rate=8000)


def calibration(errors: Array, deviations: Array) -> tuple[float, float]:
    """Return the percentage within two deviations, and the confident half's relative error."""
    measured = ~np.isnan(errors)
    errors, deviations = errors[measured], deviations[measured]
    confident = deviations <= np.median(deviations)
    within = 100 * np.mean(errors <= 2 * deviations)
    return float(within), float(errors[confident].mean() / errors[~confident].mean())


def print_row(name: str, values: Sequence[float] | Array, decimals: int = 1) -> None:
    """Print one line of a table."""
    print(f"  {name:<44}" + "".join(f"{value:8.{decimals}f}" for value in values))


def report_accuracy(vowels: Sequence[Vowel], weights: Weights) -> None:
    """Print a table for each half of the speakers, for all, and for each group."""
    truth = np.array([vowel.formants for vowel in vowels])
    ours = np.array([hmmkit_estimates(vowel, weights) for vowel in vowels])
    systems = {
        "hmmkit": ours,
        "hmmkit, audio at 8 kHz": [hmmkit_estimates(at_8_khz(v), weights) for v in vowels],
        "hmmkit's peaks": [hmmkit_estimates(v, None) for v in vowels],
        "Praat, one ceiling": [praat_estimates(v, PRAAT_CEILING_HZ) for v in vowels],
        "Praat, ceiling by group": [
            praat_estimates(v, PRAAT_GROUP_CEILINGS_HZ[v.group]) for v in vowels
        ],
    }
    errors = {name: np.abs(np.array(found)[..., :3] - truth) for name, found in systems.items()}
    is_odd = np.array([vowel.speaker % 2 == 1 for vowel in vowels])
    subsets = {"Odd speakers": is_odd, "Even speakers": ~is_odd, "All": np.ones_like(is_odd)}
    for title, groups in {"Men": "m", "Women": "w", "Children": "bg"}.items():
        subsets[title] = np.array([vowel.group in groups for vowel in vowels])
    for title, chosen in subsets.items():
        if not chosen.any():
            continue
        print(f"{f'{title}, {chosen.sum()} words':<46}      F1      F2      F3  pooled")
        for name, error in errors.items():
            print_row(f"mean error in Hz: {name}", np.nanmean(error[chosen], axis=(0, 1)))
        error, deviations = errors["hmmkit"][chosen], ours[chosen, :, 3:]
        columns = [calibration(error[..., n], deviations[..., n]) for n in range(3)]
        within, ratio = zip(*columns, calibration(error, deviations), strict=True)
        print_row("% within two deviations", within)
        print_row("error of confident half / error of the rest", ratio, decimals=2)


def processor_seconds(analyse: Callable[[Vowel], object], vowels: Sequence[Vowel]) -> float:
    """Time one pass. Processor time counts every thread, so it is the cost on one core."""
    start = time.process_time()
    for vowel in vowels:
        analyse(vowel)
    return time.process_time() - start


def report_speed(vowels: Sequence[Vowel], weights: Weights) -> None:
    """Print the best of a few alternating passes, on single words and on one long recording."""
    words = vowels[:: max(1, len(vowels) // LONG_RECORDING_WORDS)]
    long = replace(words[0], samples=np.concatenate([word.samples for word in words]))
    cases = {"single words": words, "one long recording": [long]}
    cases |= {f"{name} at 8 kHz": [at_8_khz(v) for v in case] for name, case in cases.items()}
    duration = len(long.samples) / long.sample_rate
    print(f"{'Milliseconds per second of audio':<46}  hmmkit   Praat   ratio")
    for name, case in cases.items():
        analysers = (partial(run_hmmkit, weights=weights), run_praat)
        rounds = [[processor_seconds(a, case) for a in analysers] for _ in range(TIMING_ROUNDS)]
        ours, praat = 1000 * np.min(rounds, axis=0) / duration
        print_row(name, (ours, praat, praat / ours))


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder with bigdata.dat and the audio")
    parser.add_argument("--weights", type=Path, help="default: those in the package")
    parser.add_argument(
        "--development", action="store_true", help="leave the even-numbered speakers unseen"
    )
    args = parser.parse_args()
    weights = (
        load_weights(args.weights) if args.weights else shipped_weights("formants", FORMANT_WEIGHTS)
    )
    vowels = [v for v in read_vowels(args.corpus) if v.speaker % 2 or not args.development]
    if not vowels:
        parser.error(f"no recordings under {args.corpus}")
    report_accuracy(vowels, weights)
    report_speed(vowels, weights)


if __name__ == "__main__":
    main()
