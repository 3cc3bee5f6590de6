"""Many utterances' labels as lines of text: Kaldi's, Sphinx's, and NIST's trn and CTM."""

import re
from collections.abc import Collection, Iterator, Sequence

from hmmkit.errors import UtteranceError, listing
from hmmkit.formats.intervals import Interval, interval_labels, plain_words, seconds
from hmmkit.formats.text import Line, PathLike, as_number, line_error
from hmmkit.labels.labels import Label

Entry = tuple[str, list[Label], int]  # an id, its labels and its line

_CTM = re.compile(r"\S+\s+\S+\s+\d+(\.\d+)?\s+\d+\.\d+\s+\S+(\s+\S+)?")
_ID_AT_END = re.compile(r"(?:^|\s)\(([^()]+?)(?: -\d+)?\)$")  # PocketSphinx adds a score
_SENTENCE_ENDS = ("<s>", "</s>")


def is_table(lines: Sequence[Line], ids: Collection[str]) -> bool:
    """Whether a .txt file names utterances, or is the transcript of one."""
    firsts = [text.split(None, 1)[0] for _, text in lines]
    if not lines or (len(lines) > 1 and _mostly_end_in_ids(lines)):
        return bool(lines)
    look_like_ids = all(re.search(r"\d", x) and not re.fullmatch(r"[\d.,]+", x) for x in firsts)
    return look_like_ids or any(first in ids for first in firsts)


def _mostly_end_in_ids(lines: Sequence[Line]) -> bool:
    """A line of words may end in (laughs)."""
    return 2 * sum(text[-1] == ")" for _, text in lines) > len(lines)


def read_table(path: PathLike, lines: Sequence[Line]) -> Iterator[Entry]:
    lines = [line for line in lines if not line[1].startswith(";;")]
    if not lines:
        raise line_error(path, 1, "holds no utterances. Check the step that wrote it.")
    number, first = lines[0]
    if first.replace('"', "").startswith(("utterance,", "*/")):
        raise line_error(
            path, number, "is CSV, which is only written, or an MLF that lacks its line #!MLF!#."
        )
    if str(path).lower().endswith(".ctm") or _CTM.fullmatch(first):
        return _ctm_entries(path, lines)
    if _mostly_end_in_ids(lines):
        return (_trn_entry(path, *line) for line in lines)
    parted = ((number, text.split(None, 1)) for number, text in lines)
    return ((name, plain_words("".join(rest)), number) for number, (name, *rest) in parted)


def _trn_entry(path: PathLike, number: int, text: str) -> Entry:
    if (match := _ID_AT_END.search(text)) is None:
        raise line_error(path, number, "expected the utterance's id at the end, in brackets.")
    words = (re.sub(r"(?<=.)\(\d\)$", "", word) for word in text[: match.start()].split())
    labels = [Label(word) for word in words if word not in _SENTENCE_ENDS]
    return match[1].rpartition("/")[2].strip(), labels, number


def _ctm_entries(path: PathLike, lines: Sequence[Line]) -> Iterator[Entry]:
    intervals: dict[str, list[Interval]] = {}
    channels: dict[str, str] = {}
    for number, text in lines:
        fields = text.split()
        start, length = map(as_number, fields[2:4]) if len(fields) >= 5 else (None, None)
        if start is None or length is None:
            raise line_error(path, number, "expected ID CHANNEL START DURATION WORD, in seconds.")
        if channels.setdefault(fields[0], fields[1]) != fields[1]:
            raise line_error(path, number, f"{fields[0]} has two channels. Give each its own id.")
        own = intervals.setdefault(fields[0], [])
        own.append(Interval(number, start, start + length, fields[4]))
    return ((name, interval_labels(path, own), own[0].line) for name, own in intervals.items())


def format_trn(utterance_id: str, labels: Sequence[Label]) -> str:
    if re.search(r"[()]| -\d+$", utterance_id):
        raise UtteranceError("has brackets in its id, which trn cannot hold. Write ID=PATH.")
    _refuse_spaces("trn", [label.name for label in labels])
    return " ".join([*(label.name for label in labels), f"({utterance_id})\n"])


def format_ctm(utterance_id: str, labels: Sequence[Label]) -> str:
    _refuse_spaces("CTM", [utterance_id, *(label.name for label in labels)])
    return "".join(
        f"{utterance_id} 1 {seconds(x.start)} {seconds((x.end or 0) - (x.start or 0))} {x.name}\n"
        for x in labels
        if x.start != x.end
    )


def _refuse_spaces(kind: str, fields: Sequence[str]) -> None:
    if spaced := listing(repr(field) for field in fields if len(field.split()) != 1):
        raise UtteranceError(f"has spaces in {spaced}, which {kind} cannot hold. Rename them.")
