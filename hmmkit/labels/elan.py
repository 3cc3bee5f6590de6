"""ELAN's annotation files (.eaf)."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from xml.parsers import expat

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.text import as_number, line_error
from hmmkit.labels.labels import Entry, Interval, LabelFile
from hmmkit.labels.tables import looks_like_id, mostly
from hmmkit.labels.textgrid import Tier, names_remarks, speech_tiers
from hmmkit.labels.turns import turn_labels

_ADVICE = "Check that the file is whole, and save it from ELAN again."
_TEXT_NAME = r"(?i)(?<![a-z])(tx|txt|text|transcri\w+|orth\w*)(?![a-z])"


_Element = defaultdict[str, str]  # its attributes, its "line" and any "text"


def is_elan(file: LabelFile) -> bool:
    return "<ANNOTATION_DOCUMENT" in file.text[:500]


def read_elan(file: LabelFile) -> list[Entry]:
    """Each independent tier is a speaker's, unless `file.tier` chooses one."""
    headed = _read_tiers(file)
    everything = [tier for _, tier in headed]
    participants = {tier.name: head["PARTICIPANT"].strip() for head, tier in headed}
    if file.tier is not None:
        chosen = [x for x in everything if x.name.casefold() == file.tier.casefold()][:1]
        if not chosen:
            known = listing(tier.name for tier in everything) or "none"
            raise HmmkitError(f"{file.path}: has no tier named {file.tier}. It has: {known}.")
    else:
        chosen = speech_tiers(list(_transcriptions(headed)))
        file.report_unused("tiers", (x.name for x in everything if x.intervals and x not in chosen))
    people = [participants[tier.name] or tier.name for tier in chosen]
    names = people if len(set(people)) == len(people) else [tier.name for tier in chosen]
    if len(chosen) == 1:  # a lone tier's name, such as default, need not be a person's
        names = [participants[chosen[0].name]]
    turns = (
        (name, x, None) for name, tier in zip(names, chosen, strict=True) for x in tier.intervals
    )
    return [Entry(file.id, turn_labels(file.path, turns))]


def _transcriptions(headed: Sequence[tuple[_Element, Tier]]) -> Iterator[Tier]:
    """A tier that only divides the speech, or numbers it, has its text in a dependent tier."""
    children = defaultdict(list)
    for head, tier in headed:
        children[head["PARENT_REF"]].append(tier)
    for top in children.pop("", []):
        family = [top]
        for member in family:
            family += children.pop(member.name, [])
        texts = [x for x in family if _holds_words(x) and not names_remarks(x.name)]
        named = [x for x in texts if x is top or re.search(_TEXT_NAME, x.name)]
        yield (named or texts or [top])[0]


def _read_tiers(file: LabelFile) -> list[tuple[_Element, Tier]]:
    """Each with its attributes."""

    def error(element: _Element, cause: str) -> HmmkitError:
        return line_error(file.path, int(element["line"]), f"{cause} {_ADVICE}")

    def milliseconds(element: _Element, name: str) -> float:
        if (value := as_number(element[name] or "0")) is None:
            raise error(element, f"{element[name][:40]} is no time.")
        return value

    def slot(annotation: _Element, name: str) -> float | None:
        if annotation[name] not in slots:
            raise error(annotation, f"there is no time slot {annotation[name][:40]}.")
        return slots[annotation[name]]

    def interval(annotation: _Element) -> Interval:
        name, seen = annotation["ANNOTATION_ID"], set()
        while name not in spans:
            if name in seen or name not in links:
                raise error(annotation, "this annotation refers to none that has times.")
            seen.add(name)
            name = links[name]
        return Interval(int(annotation["line"]), *spans[name], annotation["text"])

    elements, tiers = _parse(file)
    media = elements["MEDIA_DESCRIPTOR"]
    named = [x for x in media if f"/{file.id}." in "/" + x["MEDIA_URL"].replace("%20", " ")]
    likeliest = max(named or media, key=lambda x: "audio" in x["MIME_TYPE"], default=None)
    origin = milliseconds(likeliest, "TIME_ORIGIN") if likeliest else 0  # where its time 0 lies
    slots = {
        x["TIME_SLOT_ID"]: (milliseconds(x, "TIME_VALUE") + origin) / 1000
        if x["TIME_VALUE"]
        else None
        for x in elements["TIME_SLOT"]
    }
    links = {x["ANNOTATION_ID"]: x["ANNOTATION_REF"] for x in chain(*tiers)}
    spans, last = dict[str, tuple[float, float]](), max(filter(None, slots.values()), default=0.0)
    for tier in tiers:
        timed = [x for x in tier if not x["ANNOTATION_REF"]]
        times = [slot(x, f"TIME_SLOT_REF{n}") for x in timed for n in (1, 2)]
        # An edge whose time is not set lies as far out as the tier's other annotations allow.
        starts, ends = _filled(0.0, times)[::2], _filled(last, times[::-1])[-2::-2]
        for annotation, start, end in zip(timed, starts, ends, strict=True):
            spans[annotation["ANNOTATION_ID"]] = start, end
    return [
        (head, Tier(head["TIER_ID"], [x for x in map(interval, _in_order(tier)) if x.text.strip()]))
        for head, tier in zip(elements["TIER"], tiers, strict=True)
    ]


def _filled(first: float, times: Sequence[float | None]) -> list[float]:
    return list(accumulate(times, lambda old, new: old if new is None else new, initial=first))[1:]


def _in_order(annotations: Sequence[_Element]) -> list[_Element]:
    """The parts of a symbolic subdivision each name the one before."""
    following, names = defaultdict(list), {x["ANNOTATION_ID"] for x in annotations}
    for annotation in annotations:
        previous = annotation["PREVIOUS_ANNOTATION"]
        following[previous if previous in names else ""].append(annotation)
    ordered = following.pop("", [])
    for annotation in ordered:
        ordered += following.pop(annotation["ANNOTATION_ID"], [])
    return [*ordered, *chain(*following.values())]  # those in a circle are not lost


def _holds_words(tier: Tier) -> bool:
    texts = [interval.text.strip() for interval in tier.intervals]
    return bool(texts) and not mostly(
        " " not in x and (looks_like_id(x) or x.isdigit()) for x in texts
    )


def _parse(file: LabelFile) -> tuple[dict[str, list[_Element]], list[list[_Element]]]:
    """The elements by name, and each tier's annotations. The library's trees have no lines."""
    elements, tiers = defaultdict[str, list[_Element]](list), list[list[_Element]]()
    parser, opened = expat.ParserCreate(), [defaultdict[str, str](str)]

    def start(name: str, attributes: dict[str, str]) -> None:
        element = defaultdict(str, attributes, line=str(parser.CurrentLineNumber + skipped))
        elements[name].append(element)
        opened.append(opened[-1] if name == "ANNOTATION_VALUE" else element)
        if name == "TIER":
            tiers.append([])
        elif name.endswith("_ANNOTATION") and tiers:
            tiers[-1].append(element)

    def add_text(text: str) -> None:
        if opened[-1] is opened[-2]:  # within a value, which belongs to its annotation
            opened[-1]["text"] += text

    parser.StartElementHandler, parser.CharacterDataHandler = start, add_text
    parser.EndElementHandler = lambda _: opened.pop()
    text = file.text.lstrip()
    skipped = file.text.count("\n", 0, len(file.text) - len(text))
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"is not sound XML ({expat.ErrorString(error.code)})."
        raise line_error(file.path, error.lineno + skipped, f"{cause} {_ADVICE}") from None
    if "ANNOTATION_DOCUMENT" not in elements:
        raise line_error(file.path, 1, f"is XML, but not ELAN's. {_ADVICE}")
    return elements, tiers
