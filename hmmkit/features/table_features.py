"""Features as a text table with a row for each frame, as formant trackers write them."""

import re
from itertools import dropwhile
from pathlib import Path

import numpy as np

from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.features.features import FeatureArrays
from hmmkit.files.text import as_number, read_lines

SUFFIXES = (".csv", ".tsv", ".txt", ".frm")
_MISSING = ("", "nan", "na", "--undefined--")
_NOT_FEATURES = re.compile(r"(?i)utterance|time(\W.*|_s)?")


def read_table_features(path: Path) -> tuple[FeatureArrays, tuple[str, ...]]:
    """A header, if there is one, names the columns; NAME_sd holds the deviations of NAME."""
    try:
        lines = list(dropwhile(lambda each: each[1][0] == "#", read_lines(path)))
    except HmmkitError as error:
        raise UtteranceError(str(error)) from None
    separator = next((mark for mark in ";\t," if lines and mark in lines[0][1]), None)
    rows = [(n, [field.strip(' "') for field in line.split(separator)]) for n, line in lines]
    # Spreadsheets leave separators in rows and columns beyond the data.
    while rows and not any(rows[-1][1]):
        rows.pop()
    while rows and all(len(fields) > 1 and not fields[-1] for _, fields in rows):
        rows = [(number, fields[:-1]) for number, fields in rows]
    header = rows[0][1] if rows else []
    named = not any(
        as_number(x.replace(",", ".")) is not None or x.lower() in _MISSING for x in header
    )
    if not (rows := rows[named:]):
        raise UtteranceError(f"{path} holds no frames. Write a row of numbers for each.")
    names = header if named else [f"x{column + 1}" for column in range(len(header))]
    if len(set(names)) < len(names):
        raise UtteranceError(f"{path}: its header repeats a name. Give each column its own.")
    wanted = [column for column, name in enumerate(names) if not _NOT_FEATURES.fullmatch(name)]
    table = np.empty((len(rows), len(wanted)))
    for row, (number, fields) in zip(table, rows, strict=True):
        try:
            if len(fields) != len(names):
                raise ValueError(f"has {len(fields)} columns, not {len(names)}")
            row[:] = [_number(fields[column]) for column in wanted]
        except ValueError as error:
            raise UtteranceError(f"{path}:{number}: {error}. Correct it.") from None
    if "utterance" in names and len({own[names.index("utterance")] for _, own in rows}) > 1:
        raise UtteranceError(f"{path} holds several utterances. Give each a file of its own.")
    columns = dict(zip((names[column] for column in wanted), table.T, strict=True))
    if not (kept := tuple(x for x in columns if not (x.endswith("_sd") and x[:-3] in columns))):
        raise UtteranceError(f"{path} has no column of features. Add one.")
    values = np.column_stack([columns[name] for name in kept])
    deviations = np.column_stack([columns.get(f"{name}_sd", np.zeros(len(rows))) for name in kept])
    arrays = {"values": values}
    with np.errstate(over="ignore"):  # too large for float32 is as good as infinite
        if len(kept) < len(columns) or np.isnan(values).any():
            arrays["variances"] = np.where(
                np.isnan(values), np.inf, deviations * np.abs(deviations)
            )
        return FeatureArrays.from_arrays(arrays), kept if named else ()


def _number(field: str) -> float:
    try:
        return np.nan if field.lower() in _MISSING else float(field)
    except ValueError:
        advice = "; write decimals with a point" * ("," in field)
        raise ValueError(f"'{field[:40]}' is not a number{advice}") from None
