"""HTK's files of one-dimensional data and models, written and read without hmmkit."""

import re
import struct
from pathlib import Path

import numpy as np

ONE_STATE = [[0, 1, 0], [0, 0.5, 0.5], [0, 0, 0]]
TWO_STATES = [[0, 1, 0, 0], [0, 0.6, 0.4, 0], [0, 0, 0.7, 0.3], [0, 0, 0, 0]]
OPTIONS = "~o <VecSize> 1 <USER>\n"


def write_data(name, values):
    header = struct.pack(">iihh", len(values), 100_000, 4, 9)
    Path(name).write_bytes(header + np.asarray(values, ">f4").tobytes())


def gaussian(mean, variance=1):
    return f"<Mean> 1 {mean} <Variance> 1 {variance}"


def hmm(name, states, matrix):
    inner = "".join(f"<State> {number} {text}\n" for number, text in enumerate(states, 2))
    rows = f"<TransP> {len(matrix)} {' '.join(map(str, np.ravel(matrix)))}"
    return f'~h "{name}" <BeginHMM> <NumStates> {len(matrix)}\n{inner}{rows} <EndHMM>\n'


def macros(path):
    """The text of each macro that a file defines, by names such as "h sil"."""
    pieces = re.split(r'(?m)^~(\w) "(.*)"\n', Path(path).read_text())
    found, name = {}, None
    for mark, own, text in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        if f"{mark} {own}" in found:  # a use of an earlier one
            found[name] += f'~{mark} "{own}"\n{text}'
        else:
            found[name := f"{mark} {own}"] = text
    return found


def numbers(text, keyword):
    """All that follow this keyword, without the counts and indices."""
    runs = re.findall(rf"<{keyword}> \d+([^<~]*)", text)
    return [float(word) for run in runs for word in run.split()]
