"""Read the vowels and formant measurements of Hillenbrand, Getty, Clark and Wheeler (1995)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

_ROW = re.compile(r"[mwbg]\d\d[a-z]{2}\s")
_FRACTIONS = np.arange(2, 9) / 10
# Duration, pitch, the steady state and the 10% point come before the 20% point.
_FIRST_COLUMN = 8


@dataclass(frozen=True)
class Vowel:
    """One recorded word, with the authors' formants at 20%, 30% .. 80% of its vowel."""

    #: m, w, b or g: man, woman, boy or girl.
    group: str
    speaker: int
    samples: NDArray[np.float64]
    sample_rate: int
    times: NDArray[np.float64]
    #: (7, 3) in Hz; NaN where the authors could not measure.
    formants: NDArray[np.float64]


def read_vowels(folder: Path) -> list[Vowel]:
    """Read every recording under the folder."""
    measurements = _read_table(folder / "bigdata.dat")
    milliseconds = _read_table(folder / "timedata.dat")
    vowels = []
    for path in sorted(folder.rglob("*")):
        if path.suffix in (".flac", ".wav") and path.stem in measurements:
            start, end = milliseconds[path.stem][:2] / 1000
            formants = measurements[path.stem][_FIRST_COLUMN:].reshape(-1, 3)
            formants[formants == 0] = np.nan
            samples, rate = soundfile.read(path)
            times = start + (end - start) * _FRACTIONS
            vowels.append(Vowel(path.stem[0], int(path.stem[1:3]), samples, rate, times, formants))
    return vowels


def _read_table(path: Path) -> dict[str, NDArray[np.float64]]:
    rows = [line.split() for line in path.read_text("latin-1").splitlines() if _ROW.match(line)]
    return {name: np.array(values, np.float64) for name, *values in rows}
