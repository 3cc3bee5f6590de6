"""Many utterances' labels as lines of text: Kaldi's, Sphinx's, and NIST's trn and CTM."""

import re
from collections.abc import Collection, Iterator, Sequence

from hmmkit.errors import UtteranceError, listing
from hmmkit.files.text import Line, PathLike, as_number, line_error
from hmmkit.labels.intervals import Interval, interval_labels, seconds
from hmmkit.labels.label_format import Annotation, Entry, LabelFile
from hmmkit.labels.labels import Label
from hmmkit.labels.punctuation import plain_words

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


def _uncommented(file: LabelFile) -> list[Line]:
    return [line for line in file.lines if not line[1].startswith(";;")]


def _rows(file: LabelFile) -> list[Line]:
    if not (lines := _uncommented(file)):
        raise line_error(file.path, 1, "holds no utterances. Check the step that wrote it.")
    number, first = lines[0]
    if first.replace('"', "").startswith(("utterance,", "*/")):
        raise line_error(
            file.path,
            number,
            "is CSV, which is only written, or an MLF that lacks its line #!MLF!#.",
        )
    return lines


def read_kaldi_text(file: LabelFile) -> Iterator[Entry]:
    for number, text in _rows(file):
        name, *words = text.split(None, 1)
        yield Entry(name, plain_words("".join(words)), number)


def is_trn(file: LabelFile) -> bool:
    return _mostly_end_in_ids(_uncommented(file))


def read_trn(file: LabelFile) -> Iterator[Entry]:
    return (_trn_entry(file.path, *line) for line in _rows(file))


def _trn_entry(path: PathLike, number: int, text: str) -> Entry:
    if (match := _ID_AT_END.search(text)) is None:
        raise line_error(path, number, "expected the utterance's id at the end, in brackets.")
    words = (re.sub(r"(?<=.)\(\d\)$", "", word) for word in text[: match.start()].split())
    labels = [Label(word) for word in words if word not in _SENTENCE_ENDS]
    return Entry(match[1].strip(), labels, number)


def is_ctm(file: LabelFile) -> bool:
    return file.suffix == ".ctm" or any(_CTM.fullmatch(x) for _, x in _uncommented(file)[:1])


def read_ctm(file: LabelFile) -> Iterator[Entry]:
    path, lines = file.path, _rows(file)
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
    return (Entry(name, interval_labels(path, own), own[0].line) for name, own in intervals.items())


def write_trn(annotation: Annotation) -> str:
    utterance_id, labels = annotation.id, annotation.labels
    if re.search(r"[()]| -\d+$", utterance_id):
        raise UtteranceError("has brackets in its id, which trn cannot hold. Write ID=PATH.")
    _refuse_spaces("trn", [label.name for label in labels])
    return " ".join([*(label.name for label in labels), f"({utterance_id})\n"])


def write_ctm(annotation: Annotation) -> str:
    utterance_id, labels = annotation.id, annotation.labels
    _refuse_spaces("CTM", [utterance_id, *(label.name for label in labels)])
    return "".join(
        f"{utterance_id} 1 {seconds(x.start)} {seconds((x.end or 0) - (x.start or 0))} {x.name}\n"
        for x in labels
        if x.start != x.end
    )


def _refuse_spaces(kind: str, fields: Sequence[str]) -> None:
    if spaced := listing(repr(field) for field in fields if len(field.split()) != 1):
        raise UtteranceError(f"has spaces in {spaced}, which {kind} cannot hold. Rename them.")
