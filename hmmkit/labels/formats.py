"""The table of label formats. Every command takes its formats, suffixes and choices from here."""

import csv
import re
from collections.abc import Iterable, Iterator

from hmmkit.base.text import csv_text, line_error, unmarked
from hmmkit.labels import elan, label_files, mlf, nist, tables, textgrid, turns
from hmmkit.labels.labels import Annotation, Entry, Label, LabelFile, LabelFormat, seconds, ticks_of

_COLUMNS = "utterance", "start", "end", "label", "score", "word", "probability"


def _rows_format(suffix: str, mark: str) -> LabelFormat:
    def write(annotation: Annotation) -> str:
        return "".join(mark.join(_row(annotation.id, x)) + "\n" for x in annotation.labels)

    return LabelFormat((suffix,), write=write, header=mark.join(_COLUMNS) + "\n")


def _row(utterance_id: str, label: Label) -> Iterator[str]:
    yield csv_text(utterance_id)
    yield from ("", "") if label.start is None else (seconds(label.start), seconds(label.end))
    yield csv_text(label.name)
    yield "" if label.score is None else f"{label.score:.6f}"
    yield csv_text(label.word or "")
    yield "" if label.probability is None else f"{label.probability:g}"


def _headings(file: LabelFile) -> tuple[str, ...]:
    return tuple(re.split("[,\t]", file.text[:100].replace('"', "").partition("\n")[0]))


def _has_rows(file: LabelFile) -> bool:
    return _headings(file) in (_COLUMNS, _COLUMNS[:-1])


def _read_rows(file: LabelFile) -> Iterable[Entry]:
    entries: dict[str, Entry] = {}
    headings, mark = _headings(file), "\t" if "\t" in file.lines[0][1] else ","
    for number, text in file.lines[1:]:
        try:
            cells = next(csv.reader([text], delimiter=mark))
            # A line has lost the tabs of its last cells, if they are empty.
            absent = len(_COLUMNS) - (max(len(cells), 4) if mark == "\t" else len(headings))
            key, start, end, name, score, word, probability = cells + [""] * absent
            key, name, word = map(unmarked, (key, name, word))
            label = Label(name, None, None, _number(score), word or None)
            label = label._replace(probability=_number(probability))
            if start or end:
                first, last = ticks_of(file.path, number, float(start), float(end), name)
                label = label._replace(start=first, end=last)
        except (ValueError, csv.Error):
            raise line_error(file.path, number, f"expected {','.join(headings)}.") from None
        entries.setdefault(key, Entry(key, [], number)).labels.append(label)
    return entries.values()


def _number(cell: str) -> float | None:
    return float(cell) if cell else None


# A file is read by the first format that has its suffix or recognises it.
# What is left is read as Kaldi's text, which has no mark of its own.
FORMATS = {
    "mlf": LabelFormat(
        (".mlf",), mlf.read_entries, mlf.write_entry, mlf.is_mlf, header=mlf.HEADER + "\n"
    ),
    "textgrid": LabelFormat(
        (".TextGrid",),
        textgrid.read_textgrid,
        textgrid.write_textgrid,
        textgrid.is_textgrid,
        file_per_utterance=True,
    ),
    "eaf": LabelFormat((".eaf",), elan.read_elan, recognises=elan.is_elan, file_per_utterance=True),
    "vtt": LabelFormat(
        (".vtt",), turns.read_subtitles, recognises=turns.is_vtt, file_per_utterance=True
    ),
    "srt": LabelFormat(
        (".srt",), turns.read_subtitles, recognises=turns.is_srt, file_per_utterance=True
    ),
    # Their suffixes, .txt, .tsv and .csv, are also those of other tables.
    "rows": LabelFormat((), _read_rows, recognises=_has_rows),
    "turns": LabelFormat((), turns.read_turn_table, recognises=turns.is_turn_table),
    "lab": LabelFormat(
        label_files.SUFFIXES,
        label_files.read_label_file,
        label_files.write_label_file,
        label_files.is_label_file,
        file_per_utterance=True,
    ),
    "stm": LabelFormat((".stm",), nist.read_stm, recognises=nist.is_stm),
    "ctm": LabelFormat((".ctm",), nist.read_ctm, nist.write_ctm, nist.is_ctm),
    "trn": LabelFormat((".trn",), nist.read_trn, nist.write_trn, nist.is_trn),
    "csv": _rows_format(".csv", ","),
    "tsv": _rows_format(".tsv", "\t"),
}
WRITTEN_FORMATS = [name for name, each in FORMATS.items() if each.write]
READ_SUFFIXES = {
    suffix.lower() for each in FORMATS.values() if each.read for suffix in each.suffixes
}


_IN_FOLDERS = [x.suffixes[0] for x in FORMATS.values() if x.read and x.file_per_utterance]
# Of several files with one stem, the first is taken. So an alignment that is written beside its
# transcript does not take the transcript's place.
TRANSCRIPT_SUFFIXES = tuple(dict.fromkeys([".lab", ".txt", *_IN_FOLDERS]))
# Other tables end in .tsv and .stm too, so those count only under a recording's name. They go
# before subtitles, which seldom name the speakers.
_BEFORE_SUBTITLES = ".lab", ".txt", ".TextGrid", ".eaf", ".tsv", ".stm"
OWN_SUFFIXES = tuple(dict.fromkeys([*_BEFORE_SUBTITLES, *_IN_FOLDERS]))
RESULT_SUFFIXES = tuple(dict.fromkeys([".rec", ".TextGrid", *TRANSCRIPT_SUFFIXES]))


def format_of(file: LabelFile) -> str | None:
    """Its name in the table, or None for Kaldi's text."""
    # A .txt file is one utterance's only if no format of many recognises it.
    many_first = file.suffix == ".txt" and not file.is_one_utterance

    for name in sorted(FORMATS, key=lambda name: many_first and FORMATS[name].file_per_utterance):
        each = FORMATS[name]
        by_suffix = file.suffix in map(str.lower, each.suffixes)
        if each.read and (by_suffix or (each.recognises and each.recognises(file))):
            return name
    return None


def read_entries(file: LabelFile) -> Iterable[Entry]:
    """In whichever format the file has."""
    name = format_of(file)
    return ((FORMATS[name].read if name else None) or tables.read_kaldi_text)(file)
