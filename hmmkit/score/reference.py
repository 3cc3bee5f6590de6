"""Reads the reference and the results, and settles which utterances are scored."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.paths import NamedPath, stem_of
from hmmkit.base.text import read_text
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.transcripts import TranscriptReader
from hmmkit.labels import tables
from hmmkit.labels.formats import READ_SUFFIXES, RESULT_SUFFIXES, format_of
from hmmkit.labels.labels import Label, LabelFile, has_times, plain_words
from hmmkit.labels.nist import Alternatives, ChannelWords, StmLine, Turns, channel_id, has_choices
from hmmkit.labels.tables import mostly
from hmmkit.score.counts import reference_of

log = logging.getLogger(__name__)


_MANY_LINES = 5  # so many sentences would hardly all begin with a number, and all be heard so
_LARGEST_SAMPLE = 0.4  # of a set. A result that covers more was meant to cover it all
_MOST_EMPTY = 0.2  # of a set, that a recogniser is believed to hear nothing in
_HANDFUL = 10
_ONE_UTTERANCE = r"\**[^*?]+"
_ID_PARTS = r"[^\W_]+", r"[^\W\d_]+|\d+"


def without_ids(named: NamedPath) -> LabelFile | None:
    """The file, if nothing in it shows that its lines have ids."""
    path = named.path
    if path.suffix.lower() in READ_SUFFIXES or path.name == "text" or not path.is_file():
        return None
    file = LabelFile(path, read_text(path), named.id)
    if format_of(file) not in (None, "lab") or not file.lines:
        return None
    if tables.other_format(file.lines) or tables.begin_with_times(file.lines):
        return None
    has_ids = tables.begin_with_ids(file.lines)
    return file if not has_ids or tables.may_begin_with_words(file.lines) else None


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
    if not tables.begin_with_ids(reference.lines):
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


def read_sides(
    references: Sequence[NamedPath], results: Sequence[NamedPath]
) -> tuple[Transcripts, list[Transcripts]]:
    """Where a file does not show whether its lines have ids, the other side does."""
    files = list(map(without_ids, results))
    doubtful = [file for file in files if file is not None]
    if len(references) == 1 and len(doubtful) == len(results):
        reference = without_ids(references[0])
        if reference is not None and are_sentences(reference, doubtful):
            return line_by_line(reference, doubtful)

    def read(result: NamedPath, ids: Collection[str] = ()) -> Transcripts:
        return TranscriptReader(ids, RESULT_SUFFIXES).read([result])

    heard = [None if file else read(x) for x, file in zip(results, files, strict=True)]
    ids = {name for result in filter(None, heard) for name in result.labels}
    ids |= {name for file in doubtful for name in (file.id, *first_words(file))}
    spoken = TranscriptReader(ids).read(references)
    joined = [result or read(x, spoken.labels) for x, result in zip(results, heard, strict=True)]
    for result in joined:
        spoken.join(result)
    return spoken, joined


def covered(
    reference: Transcripts, results: Sequence[Transcripts], missing: str | None
) -> tuple[list[Transcripts], list[int], int]:
    """`missing` is "deleted" or "ignored". Without it, what a result should have is refused.

    Returns results that all have the same utterances, how many each lacked, which now are empty,
    and how many of the reference are not scored.
    """
    # Ours say where nothing was heard, and one that does so is like any other result.
    are_ctm = [
        all(x and isinstance(x, ChannelWords) for x in result.labels.values()) for result in results
    ]
    results = [_with_channels(reference, result) for result in results]
    for result in results:
        _check_utterances(reference, result)
    entries = {name: reference.entry(name) for result in results for name in result.labels}
    spoken = [x for x in reference.labels if re.fullmatch(_ONE_UTTERANCE, stem_of(x))]
    heard = set(entries.values())
    if missing == "ignored":
        # What a CTM lacks, others may show to have been decoded.
        stated = [result for result, is_ctm in zip(results, are_ctm, strict=True) if not is_ctm]
        ids = [name for name in entries if all(name in result.labels for result in stated)]
        if not ids:
            raise HmmkitError("The results have no utterance in common. Score them one by one.")
    elif missing == "deleted":
        ids = [*entries, *(x for x in spoken if x not in heard)]
    else:
        lacked = _unheard_by_ctm if all(are_ctm) else _lacked
        ids = [*entries, *lacked(reference, spoken, heard)]
    counts = []
    for result, is_ctm in zip(results, are_ctm, strict=True):
        absent = [name for name in ids if name not in result.labels]
        if absent and not (is_ctm or missing):
            raise _refusal(result.source, absent, "belong to the set that is tested")
        if absent and not missing:
            log.warning(
                "%s has no words for %s. As CTM has no lines for an empty result, they count as "
                "deleted.",
                *(result.source, listing(absent, 5)),
            )
        result.labels = {name: result.labels.get(name, []) for name in ids}
        counts.append(len(absent))
    scored = {entries.get(name, name) for name in ids}
    return results, counts, len({*spoken, *heard} - scored)


def _check_utterances(reference: Transcripts, result: Transcripts) -> None:
    for name, labels in result.labels.items():
        if has_choices(labels):
            raise HmmkitError(
                f"{result.place(name)}: has alternatives in braces, which only a reference may "
                f"have. Check that {option('labels')} names the reference."
            )
    if unknown := [name for name in result.labels if reference.find(name) is None]:
        advice = "Add them to the reference."
        if len(unknown) == len(result.labels):
            advice = (
                f"The reference's ids are {listing(reference.labels, 3)}. Give both the same ids; "
                "in a file of sentences, each line begins with one."
            )
        raise HmmkitError(
            f"{result.source}: has {len(unknown)} utterances that {reference.source} lacks: "
            f"{listing(unknown)}. {advice}"
        )


def _refusal(subject: str, absent: Sequence[str], reason: str) -> HmmkitError:
    return HmmkitError(
        f"{subject} lacks {listing(absent, 5)}, which {reason}. Recognise them too, or give "
        f"hresults {option('missing', 'ignored')} to score without them. "
        f"With {option('missing', 'deleted')}, every utterance of the reference is scored."
    )


def _with_channels(reference: Transcripts, result: Transcripts) -> Transcripts:
    """If one channel was silent, a CTM does not show that the recording has two."""
    whole = Transcripts(result.source, {}, result.places, result.full_names)
    for name, labels in result.labels.items():
        full = channel_id(name, labels.channel) if isinstance(labels, ChannelWords) else name
        whole.labels[full if full in reference.labels else name] = labels
    return whole


def _lacked(reference: Transcripts, spoken: list[str], heard: Collection[str | None]) -> list[str]:
    """Those without a result that are of one set with the others."""
    places = [place for place, name in enumerate(spoken) if name in heard]
    if len(places) in (0, len(spoken)):
        return []
    is_large = len(places) > _LARGEST_SAMPLE * len(spoken)
    between = spoken[places[0] : places[-1] + 1]
    is_dense = len(places) > _LARGEST_SAMPLE * len(between)
    if not is_large and (len(between) == len(places) or len(places) < _HANDFUL):
        return []
    gaps = _gaps(reference, between if is_dense and not is_large else spoken, heard)
    if not all(gaps):
        return []
    if is_large or is_dense:
        return [x for x in (spoken if is_large and gaps else between) if x not in heard]
    fewest: list[str] = min(gaps, key=len, default=[])  # as where some speakers are the test set
    of_kind = [*fewest, *(spoken[place] for place in places)]
    if len(fewest) >= _HANDFUL and not all(_gaps(reference, of_kind, heard)):
        return []  # as where some sentences of the training speakers are scored
    return fewest if len(fewest) <= _MOST_EMPTY * len(places) else []


def _unheard_by_ctm(
    reference: Transcripts, spoken: list[str], heard: Collection[str | None]
) -> list[str]:
    """An STM is made for one test set, and so is a reference of which much has results."""
    absent = [name for name in spoken if name not in heard]
    is_large = len(spoken) - len(absent) > _LARGEST_SAMPLE * len(spoken)
    is_stm = any(isinstance(labels, Turns) for labels in reference.labels.values())
    if not absent or not (is_large or is_stm):
        return _lacked(reference, spoken, heard)
    are_few = len(absent) < max(_HANDFUL, _MOST_EMPTY * len(spoken))
    if is_large and (is_stm or (are_few and all(_gaps(reference, spoken, heard)))):
        return absent
    raise _refusal("The CTM", absent, "may have had empty results, or may not have been tested")


def _gaps(
    reference: Transcripts, names: Sequence[str], heard: Collection[str | None]
) -> list[list[str]]:
    """For each part of the ids that groups them, as a speaker's name does, the utterances that have
    no result though others of their group have."""
    found = []
    for pattern in _ID_PARTS:
        groupings: dict[int, dict[str, str]] = defaultdict(dict)
        for name in names:
            parts = re.findall(pattern, reference.full_name(name))
            for place, part in *enumerate(parts), *enumerate(parts, -len(parts)):  # from each end
                groupings[place][name] = part
        for groups in groupings.values():
            if len(groups) == len(names) and 1 < len({*groups.values()}) <= 2 * len(names) / 3:
                tested = {group for name, group in groups.items() if name in heard}
                found.append([x for x in names if groups[x] in tested and x not in heard])
    return found


class Utterances(NamedTuple):
    """What is scored."""

    reference: Transcripts
    results: Sequence[Transcripts]
    origins: dict[str, str]  # for each utterance, the id that the results gave
    speakers: dict[str, str]  # as far as the reference names them


def by_turns(reference: Transcripts, results: Sequence[Transcripts]) -> Utterances:
    """Each turn of an STM becomes an utterance, where the results have times."""
    ids = results[0].labels
    if not any(isinstance(labels, Turns) for labels in reference.labels.values()):
        return Utterances(reference, results, {name: name for name in ids}, {})
    systems = [Transcripts(result.source) for result in results]
    cut = Utterances(Transcripts(reference.source), systems, {}, {})

    def add(name: str, origin: str, speakers: set[str], *sides: list[Label]) -> None:
        cut.origins[name] = origin
        if len(speakers) == 1:
            (cut.speakers[name],) = speakers
        for side, labels in zip([cut.reference, *systems], sides, strict=True):
            side.add(name, labels, side.source)

    for name in ids:
        spoken, heard = reference_of(reference, name), [x.labels[name] for x in results]
        turns = spoken.turns if isinstance(spoken, Turns) else []
        if turns and all(map(has_times, filter(None, heard))):
            shares = zip(turns, *(_shared_out(labels, turns) for labels in heard), strict=True)
            for number, (turn, *parts) in enumerate(shares, 1):
                if turn.wording is not None:
                    part = f"{name}#{number}" if turns[1:] else name
                    add(part, name, {turn.speaker}, Alternatives(turn.wording), *parts)
        elif unscored := [turn.line for turn in turns if turn.wording is None]:
            raise HmmkitError(
                f"{reference.source}:{unscored[0]}: leaves a stretch of {name} out of scoring, so "
                "its result needs times. Give it as CTM or MLF."
            )
        else:
            add(name, name, {turn.speaker for turn in turns}, spoken, *heard)
    return cut


def _shared_out(labels: Sequence[Label], turns: Sequence[StmLine]) -> list[list[Label]]:
    """A word goes to the first turn that ends after its middle, or else to the last."""
    parts: list[list[Label]] = [[] for _ in turns]
    index = 0
    for label in labels:
        while index < len(turns) - 1 and sum(label.span) / 2 >= turns[index].end:
            index += 1
        parts[index].append(label)
    return parts
