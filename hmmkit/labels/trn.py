"""NIST's trn and Sphinx's transcripts: the words of an utterance, and then its id in brackets."""

import re
from collections.abc import Iterator

from hmmkit.base.errors import UtteranceError
from hmmkit.base.text import line_error
from hmmkit.labels.alternatives import Alternatives, read_wording, wording_of, wording_text
from hmmkit.labels.label_format import Annotation, Entry, LabelFile
from hmmkit.labels.label_tables import read_kaldi_text
from hmmkit.labels.table_rows import (
    first_fields,
    first_rows,
    is_wanted,
    looks_like_id,
    mostly,
    refuse_spaces,
    rows,
    utterance_ids,
)

_ID_AT_END = re.compile(r'\(([^()"]+?)(?: -\d+)?\)$')  # PocketSphinx adds a score
_VARIANT_AT_END = re.compile(r"\S\(\d\)$")
# Sphinx marks the ends of a sentence, and numbers the pronunciations of a word.
_SPHINX_MARKS = re.compile(r"(?<!\S)</?s>(?!\S)|(?<=\S)\(\d\)(?!\S)")


def is_trn(file: LabelFile) -> bool:
    """A line of words may end in (laughs), so this weighs its two ends as ids."""
    texts = first_rows(file.lines)
    ended = (x for x in texts if not _VARIANT_AT_END.search(x))
    ends = [match[1] for text in ended if (match := _ID_AT_END.search(text))]
    if not ends:
        return False
    if texts[0].startswith("<s>"):
        return True
    firsts = first_fields(texts)[0]
    at_end, in_front = (any(is_wanted(x, file.wanted_ids) for x in side) for side in (ends, firsts))
    is_usual = mostly(text[-1] == ")" for text in texts)
    if at_end and not in_front:
        return True
    if mostly(map(looks_like_id, ends)):
        return is_usual or not mostly(map(looks_like_id, firsts))
    if mostly(map(looks_like_id, firsts)) or (in_front and not at_end):
        return False
    is_transcript = file.name == "text" or (file.suffix == ".txt" and len(texts) == 1)
    return is_usual and not is_transcript and 2 * len(set(ends)) > len(ends)


def read_trn(file: LabelFile) -> Iterator[Entry]:
    if not any(map(_ID_AT_END.search, first_rows(file.lines))):  # others use the suffix too
        yield from read_kaldi_text(file)
        return
    lines, fields = [], []
    for number, text in rows(file):
        if (match := _ID_AT_END.search(text)) is None:
            raise line_error(
                file.path, number, "expected the utterance's id at the end, in brackets."
            )
        lines.append((number, _SPHINX_MARKS.sub("", text[: match.start()])))
        fields.append(match[1].strip())
    for name, (number, text) in zip(utterance_ids(fields, file.wanted_ids), lines, strict=True):
        yield Entry(name, Alternatives(read_wording(file.path, number, text)), number)


def write_trn(annotation: Annotation) -> str:
    utterance_id, labels = annotation.id, annotation.labels
    if re.search(r"[()]| -\d+$", utterance_id):
        raise UtteranceError("has brackets in its id, which trn cannot hold. Write ID=PATH.")
    refuse_spaces("trn", [label.name for label in labels])
    return f"{wording_text(wording_of(labels))} ({utterance_id})\n".lstrip(" ")
