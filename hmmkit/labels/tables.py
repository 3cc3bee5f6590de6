"""Kaldi's text, and what it shares with the other formats that have an id on each line."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NoReturn

from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.file_types import RECORDING_SUFFIXES
from hmmkit.base.text import Line, line_error
from hmmkit.labels.labels import Entry, LabelFile, plain_words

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


# Kaldi's text and lists of prompts: an id and its words on each line.
#
# The format has no mark of its own, so it has to be told from sentences and from other tables.

_ADVICE = "Put an utterance's id and its words on each line"
_TIMED = r"\d[\d.,eE+-]*(?<!,)\s+\d[\d.,eE+-]*(?<!,)(?!\S)|\\\s"
_DIGITS = r"\d+(\s+\d)+"  # spoken one by one, perhaps after an id
_WORDLIKE = (
    r"\W*(?:[1-9]\d{0,3}(?:[.,:/-]\d+)?(?:-?[^\W\d_]++)*|[^\W\d_]+(?:-?[1-9]\d{0,2}[^\W\d_]*\d?)?"
    r"|[^\W\d_]+(?:[-/.][^\W\d_]+)+)\W*(?:'s)?"
)
_USUAL_ID = (
    r"(?:[a-z]|(?i:utt|utterance|id|spk|seg|sent|file|rec|audio|clip|sample|test|take))-?\d"
    r"|[a-z]+\d+-[a-z]+-|.*\.(?:wav|flac|mp3)$"
)
_HEADING = (
    r"(?i)(id|utt|utterance|file|path|audio|wav)[ _-]?(id|name)?\s+"
    r"(text|transcript|transcription|sentence|words)"
)
# What would otherwise give words that nobody said. The first are known by how a file begins,
_OTHER_BEGINNINGS = {
    r'"?utterance"?,': "CSV without the headings start_s, end_s and label",
    r"""["']?\*?/\S+\n(.*\n)*?\.$|"\S+\.(lab|rec)"\n""": "an MLF that lacks its line #!MLF!#",
    r'\[?\s*\{\s*"': "JSON",
    r"<\?xml|<!DOCTYPE": "XML",
}
# and these by most of its lines.
_OTHER_ROWS = {
    r'"?[\w./\\-]*[A-Za-z][\w./\\-]*"?[,;]\S.*|"?\d+"?[,;]\D.*': "CSV",
    r"([\d.:]+[,;]){2}\S+": "CSV without the headings start_s, end_s and label",
    r"[\w./\\-]+\|.+": "a table with | between its columns",
    r"[^\t]+\t(?=.*\S +\S)[^\t]+\t.+": "a table with more than two columns",
    r'\(\s*\S+\s+".*"\s*\)': "Festival's prompts",
    r"SPEAKER \S+ \d+ [\d.]+ [\d.]+ <NA> .*": "RTTM, which holds no words",
    r"\S*[A-Za-z_]\S*\s+\S*[\d_]\S*\s+\d+\.\d+\s+\d+\.\d+": "Kaldi's segments, which hold no words",
    r"(\d+\.\d+\s+\d+\.\d+|(0|\d{4,})\s+\d{4,})\s+[^\d\s].*": (
        "one utterance's labels with times, whose file must end in .lab, .phn or .wrd"
    ),
}


def other_format(lines: Sequence[Line]) -> str | None:
    """What the file is, if it is known to be neither sentences nor Kaldi's text."""
    texts = first_rows(lines)
    start = "\n".join(texts)
    for pattern, kind in _OTHER_BEGINNINGS.items():
        if re.match(pattern, start, re.MULTILINE):
            return kind
    for pattern, kind in _OTHER_ROWS.items():
        if mostly(re.fullmatch(pattern, text[:500], re.ASCII) for text in texts[:20]):
            return kind
    return None


def begin_with_times(lines: Sequence[Line]) -> bool:
    """Whether most lines begin with a start and an end, as Audacity's and TIMIT's do."""
    return mostly(
        re.match(_TIMED, text) and not re.fullmatch(_DIGITS, text) for text in first_rows(lines)
    )


def is_table(lines: Sequence[Line], ids: Collection[str]) -> bool:
    """Whether a .txt file names utterances, or is the transcript of one."""
    if _names_any(lines, ids):
        return True
    is_a_sentence = len(lines) == 1 and may_begin_with_words(lines)
    return not is_a_sentence and not begin_with_times(lines) and begin_with_ids(lines)


def may_begin_with_words(lines: Sequence[Line]) -> bool:
    """Whether what looks like ids could be words that were said, such as 20, COVID-19 or NASA."""
    firsts, rests = first_fields(first_rows(lines))
    if any(rest.startswith("\t") for rest in rests) or len(_utterance_rows(lines)) < len(lines):
        return False
    stems = {re.sub(r"\d+", "0", first) for first in firsts}
    if len(stems) == 1 < len(set(firsts)) and (stems != {"0"} or _are_counted(map(float, firsts))):
        return False  # a series
    if "".join(firsts).islower() and "".join(rests).isupper():
        return False
    if all(len(first) == 1 and first.isalpha() for first in firsts):
        return False
    return mostly(
        re.fullmatch(_WORDLIKE, first) and not re.match(_USUAL_ID, first) for first in firsts
    )


def _are_counted(numbers: Iterable[float]) -> bool:
    return all(b - a == 1 for a, b in pairwise(numbers))


def _names_any(lines: Sequence[Line], ids: Collection[str]) -> bool:
    return bool(ids) and any(is_wanted(text.split(None, 1)[0], ids) for _, text in lines)


def begin_with_ids(lines: Sequence[Line]) -> bool:
    """Whether the first fields are plainly not the first words of sentences."""
    firsts, rests = first_fields(first_rows(_utterance_rows(lines)))
    # In a script without spaces, a whole sentence is one field.
    if mostly(looks_like_id(x) and (y or x.isascii()) for x, y in zip(firsts, rests, strict=True)):
        return True
    words = " ".join(rests).split()
    if len(set(firsts)) < len(firsts) or not words:
        return False
    if all(re.fullmatch(r"\d+([.-]\d+)*", first) for first in firsts):
        return not all(word.isdigit() for word in words) or min(map(len, firsts)) > max(
            map(len, words)
        )
    names, said = "".join(firsts), "".join(words)
    return (
        all(rest[0] == "\t" for rest in rests if rest)
        or (names.islower() and said == said.upper() and not said.isdigit())
        or (names.isupper() and said.islower() and min(map(len, firsts)) > 1)
        or (len(firsts) > 1 and all("-" in first[1:-1] for first in firsts))
        or (len(names) == len(firsts) > 1 and _are_counted(map(ord, names)))
    )


def _utterance_rows(lines: Sequence[Line]) -> list[Line]:
    """Without comments, and the names of the columns."""
    kept = [line for line in lines if not line[1].startswith("# ")]
    return kept[1:] if len(kept) > 1 and re.fullmatch(_HEADING, kept[0][1]) else kept


def read_kaldi_text(file: LabelFile) -> Iterator[Entry]:
    lines = rows(file)
    if kind := other_format(lines):
        raise line_error(file.path, lines[0][0], f"seems to be {kind}. {_ADVICE}.")
    lines = _utterance_rows(lines)
    fields, rests = first_fields([text for _, text in lines])
    if not (file.name == "text" or begin_with_ids(lines) or _names_any(lines, file.wanted_ids)):
        _refuse(file, lines, fields)
    ids = utterance_ids(fields, file.wanted_ids)
    for name, rest, (number, _) in zip(ids, rests, lines, strict=True):
        yield Entry(name, plain_words(rest), number)


def _refuse(file: LabelFile, lines: Sequence[Line], fields: Sequence[str]) -> NoReturn:
    seen: dict[str, str] = {}
    for field, (number, text) in zip(fields, lines, strict=True):
        if seen.setdefault(field, text) != text:
            raise line_error(
                file.path, number, f"{field} begins an earlier line too, so it is no id. {_ADVICE}."
            )
    raise HmmkitError(
        f"{file.path}: its lines begin with {listing(fields, 3)}, which may be words or ids. "
        "Begin each line with an utterance's id and a tab."
    )
