"""What the formats that give an utterance or a word on each line share: comments and ids."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from hmmkit.base.errors import UtteranceError, listing
from hmmkit.base.signatures import RECORDING_SUFFIXES
from hmmkit.base.text import Line, line_error
from hmmkit.labels.label_format import LabelFile

_SAMPLE = 200
_COMMENTS = ";;", "**"  # as in sclite
DATA_SUFFIXES = {*RECORDING_SUFFIXES, ".mfc", ".mfcc", ".htk", ".npy"}
# Any other dot is part of the id, as in take1.2.
_FILE_SUFFIXES = {*DATA_SUFFIXES, ".lab", ".rec", ".txt"}
_PATH_MARK = re.compile(r'[/\\."]')
_NUMERAL = re.compile(r"\W*\d[\d.,:/-]*(st|nd|rd|th|'?s|[ap]m)?\W*", re.IGNORECASE)
_ID_MARK = re.compile(r"[\d_/\\]|\w\.\w{3,4}$|\w-\w+-\w")


def rows(file: LabelFile) -> list[Line]:
    if not (lines := [line for line in file.lines if not line[1].startswith(_COMMENTS)]):
        raise line_error(file.path, 1, "holds no utterances. Check the step that wrote it.")
    return lines


def first_rows(lines: Iterable[Line]) -> list[str]:
    """Enough to tell the format by."""
    return list(islice((text for _, text in lines if not text.startswith(_COMMENTS)), _SAMPLE))


def first_fields(texts: Sequence[str]) -> tuple[list[str], list[str]]:
    """And the rest of each line, with the spaces before it."""
    firsts = [text.split(None, 1)[0] for text in texts]
    return firsts, list(map(str.removeprefix, texts, firsts))


def mostly(answers: Iterable[object]) -> bool:
    """A few damaged lines must lead to an error, and not to another format."""
    votes = Counter(map(bool, answers))
    return votes[True] > votes[False]


def looks_like_id(field: str) -> bool:
    return bool(_ID_MARK.search(field)) and not _NUMERAL.fullmatch(field)


def is_wanted(field: str, wanted: Collection[str]) -> bool:
    return any(name in wanted for name in _spellings(field))


def utterance_ids(fields: Sequence[str], wanted: Collection[str]) -> Sequence[str]:
    """A path loses its suffix, unless two would then clash."""
    if not _PATH_MARK.search("".join(fields)):
        return fields
    spellings = {field: _spellings(field)[1:] for field in fields}
    uses = Counter(bare for bare, _ in set(spellings.values()))
    ids = {field: bare if uses[bare] == 1 else path for field, (bare, path) in spellings.items()}
    return [x if x in wanted and "/" not in x else ids[x] for x in fields]


def _spellings(field: str) -> tuple[str, str, str]:
    """The stem, the stem with its folders, and the whole path."""
    parts = [part for part in re.split(r"[/\\]", field.strip('"')) if part not in ("", ".", "*")]
    *folders, name = parts or [field]
    stem, dot, suffix = name.rpartition(".")
    stem = stem if stem and dot + suffix.lower() in _FILE_SUFFIXES else name
    return stem, "/".join([*folders, stem]), "/".join([*folders, name])


def refuse_spaces(kind: str, fields: Sequence[str]) -> None:
    if spaced := listing(repr(field) for field in fields if len(field.split()) != 1):
        raise UtteranceError(f"has spaces in {spaced}, which {kind} cannot hold. Rename them.")
