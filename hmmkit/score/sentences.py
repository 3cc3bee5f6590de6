"""Files with a sentence on each line and no ids, which are scored line by line."""

import logging
from collections.abc import Sequence

from hmmkit.base.errors import HmmkitError
from hmmkit.base.paths import NamedPath
from hmmkit.base.text import read_text
from hmmkit.labels import label_tables
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.formats import READ_SUFFIXES, format_of
from hmmkit.labels.label_format import LabelFile
from hmmkit.labels.punctuation import plain_words
from hmmkit.labels.table_rows import mostly

log = logging.getLogger(__name__)

_MANY_LINES = 5  # so many sentences would hardly all begin with a number, and all be heard so


def without_ids(named: NamedPath) -> LabelFile | None:
    """The file, if nothing in it shows that its lines have ids."""
    path = named.path
    if path.suffix.lower() in READ_SUFFIXES or path.name == "text" or not path.is_file():
        return None
    file = LabelFile(path, read_text(path), named.id)
    if format_of(file) not in (None, "lab") or not file.lines:
        return None
    if label_tables.other_format(file.lines) or label_tables.begin_with_times(file.lines):
        return None
    has_ids = label_tables.begin_with_ids(file.lines)
    return file if not has_ids or label_tables.may_begin_with_words(file.lines) else None


def first_words(file: LabelFile) -> list[str]:
    return [text.split(None, 1)[0] for _, text in file.lines]


def are_sentences(reference: LabelFile, results: Sequence[LabelFile]) -> bool:
    """Not if they are one utterance's files, or their first words behave as only ids do."""
    if all(x.suffix == ".txt" and x.id == reference.id for x in (reference, *results)):
        return False
    ids, heard = first_words(reference), list(map(first_words, results))
    if len(set(ids)) < len(ids) or all(len(text.split()) == 1 for _, text in reference.lines):
        return True
    if any(result != ids and sorted(result) == sorted(ids) for result in heard):
        return False
    if not label_tables.begin_with_ids(reference.lines):
        return True
    are_known = all(set(result) <= set(ids) and len(set(result)) == len(result) for result in heard)
    is_part = any(len(result.text.splitlines()) < len(ids) for result in results)
    return not (are_known and (is_part or len(ids) >= _MANY_LINES))


def line_by_line(
    reference: LabelFile, results: Sequence[LabelFile]
) -> tuple[Transcripts, list[Transcripts]]:
    """Each utterance's id is the number of its line in the reference."""
    sides = [dict(reference.lines), *(_beside(reference, result) for result in results)]
    found = [Transcripts(str(file.path)) for file in (reference, *results)]
    for number in sorted(set().union(*sides)):
        for transcripts, sentences in zip(found, sides, strict=True):
            words = plain_words(sentences.get(number, ""))
            transcripts.add(str(number), words, transcripts.source, number)
    ids = dict.fromkeys(first_words(reference))
    are_alike = mostly(word in ids for word in first_words(results[0]))
    if len(ids) == len(reference.lines) and are_alike:
        log.warning(
            "%s is scored line by line, with '%s' as a word. If it is an id, put a tab after each.",
            reference.path,
            next(iter(ids)),
        )
    return found[0], found[1:]


def _beside(reference: LabelFile, result: LabelFile) -> dict[int, str]:
    """The result's sentences, by the lines of the reference. A blank line is an empty one."""
    last = max(reference.lines[-1][0], result.lines[-1][0])
    if all(file.text.removesuffix("\n").count("\n") + 1 >= last for file in (reference, result)):
        return dict(result.lines)
    if len(reference.lines) != len(result.lines):
        raise HmmkitError(
            f"{result.path}: has {len(result.lines)} sentences, and {reference.path} has "
            f"{len(reference.lines)}. Lines without ids are scored in order: leave a blank line "
            "for an empty result, or begin each line with an id and a tab."
        )
    pairs = zip(reference.lines, result.lines, strict=True)
    return {number: text for (number, _), (_, text) in pairs}
