"""Which utterances are scored. A reference often holds more than the set that is tested."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.tails import stem_of
from hmmkit.labels.alternatives import has_choices
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.ctm import ChannelWords, channel_id
from hmmkit.labels.stm import Turns

log = logging.getLogger(__name__)

_LARGEST_SAMPLE = 0.4  # of a set. A result that covers more was meant to cover it all
_MOST_EMPTY = 0.2  # of a set, that a recogniser is believed to hear nothing in
_HANDFUL = 10
_ONE_UTTERANCE = r"\**[^*?]+"
_ID_PARTS = r"[^\W_]+", r"[^\W\d_]+|\d+"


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
