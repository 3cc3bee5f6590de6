"""ELAN's annotation files (.eaf)."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from xml.parsers import expat

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.text import as_number, line_error
from hmmkit.labels.intervals import Interval
from hmmkit.labels.label_format import Entry, LabelFile
from hmmkit.labels.table_rows import looks_like_id, mostly
from hmmkit.labels.tiers import Tier, names_remarks, speech_tiers
from hmmkit.labels.turns import turn_labels

_ADVICE = "Check that the file is whole, and save it from ELAN again."
_TEXT_NAME = re.compile(r"(?<![a-z])(tx|txt|text|transcri\w+|orth\w*)(?![a-z])", re.IGNORECASE)


_Element = defaultdict[str, str]  # its attributes, its "line" and any "text"


def is_elan(file: LabelFile) -> bool:
    return file.suffix == ".eaf" or "<ANNOTATION_DOCUMENT" in file.text[:500]


def read_elan(file: LabelFile) -> list[Entry]:
    """Each independent tier is a speaker's, unless `file.tier` chooses one."""
    document = _Document(file)
    everything = document.tiers
    if file.tier is not None:
        chosen = [x for x in everything if x.name.casefold() == file.tier.casefold()][:1]
        if not chosen:
            known = listing(tier.name for tier in everything) or "none"
            raise HmmkitError(f"{file.path}: has no tier named {file.tier}. It has: {known}.")
    else:
        chosen = speech_tiers(list(document.transcriptions()))
        file.report_unused("tiers", (x.name for x in everything if x.intervals and x not in chosen))
    people = [document.participants[tier.name] or tier.name for tier in chosen]
    names = people if len(set(people)) == len(people) else [tier.name for tier in chosen]
    if len(chosen) == 1:  # a lone tier's name, such as default, need not be a person's
        names = [document.participants[chosen[0].name]]
    turns = (
        (name, x, None) for name, tier in zip(names, chosen, strict=True) for x in tier.intervals
    )
    return [Entry(file.id, turn_labels(file.path, turns))]


class _Document:
    def __init__(self, file: LabelFile) -> None:
        self._file = file
        self._elements, annotations = _parse(file)
        tiers, origin = self._elements["TIER"], self._origin()
        self._slots = {
            slot["TIME_SLOT_ID"]: (self._milliseconds(slot, "TIME_VALUE") + origin) / 1000
            if slot["TIME_VALUE"]
            else None
            for slot in self._elements["TIME_SLOT"]
        }
        self._links = {x["ANNOTATION_ID"]: x["ANNOTATION_REF"] for x in chain(*annotations)}
        self._spans = dict(chain(*map(self._stated_spans, annotations)))
        self._parents = {tier["TIER_ID"]: tier["PARENT_REF"] for tier in tiers}
        self.participants = {tier["TIER_ID"]: tier["PARTICIPANT"].strip() for tier in tiers}
        self.tiers = [
            Tier(tier["TIER_ID"], list(self._intervals(each)))
            for tier, each in zip(tiers, annotations, strict=True)
        ]

    def transcriptions(self) -> Iterator[Tier]:
        """A tier that only divides the speech, or numbers it, has its text in a dependent tier."""
        for top in (tier for tier in self.tiers if not self._parents[tier.name]):
            family = [top]
            for member in family:
                family += [
                    x
                    for x in self.tiers
                    if self._parents[x.name] == member.name != x.name and x not in family
                ]
            texts = [x for x in family if _holds_words(x) and not names_remarks(x.name)]
            named = [x for x in texts if x is top or _TEXT_NAME.search(x.name)]
            yield (named or texts or [top])[0]

    def _origin(self) -> float:
        """Where in the recording the annotation's time 0 lies."""
        media = self._elements["MEDIA_DESCRIPTOR"]
        named = [
            x for x in media if f"/{self._file.id}." in "/" + x["MEDIA_URL"].replace("%20", " ")
        ]
        likeliest = max(named or media, key=lambda x: "audio" in x["MIME_TYPE"], default=None)
        return self._milliseconds(likeliest, "TIME_ORIGIN") if likeliest else 0

    def _milliseconds(self, element: _Element, name: str) -> float:
        if (value := as_number(element[name] or "0")) is None:
            raise self._error(element, f"{element[name][:40]} is no time.")
        return value

    def _stated_spans(self, tier: list[_Element]) -> Iterator[tuple[str, tuple[float, float]]]:
        """An edge whose time is not set lies as far out as the tier's other annotations allow."""
        timed = [x for x in tier if not x["ANNOTATION_REF"]]
        times = [self._slot(x, f"TIME_SLOT_REF{n}") for x in timed for n in (1, 2)]
        last = max(filter(None, self._slots.values()), default=0.0)
        starts = _filled(0.0, times)[::2]
        ends = _filled(last, times[::-1])[-2::-2]
        for annotation, start, end in zip(timed, starts, ends, strict=True):
            yield annotation["ANNOTATION_ID"], (start, end)

    def _slot(self, annotation: _Element, name: str) -> float | None:
        if annotation[name] not in self._slots:
            raise self._error(annotation, f"there is no time slot {annotation[name][:40]}.")
        return self._slots[annotation[name]]

    def _intervals(self, tier: list[_Element]) -> Iterator[Interval]:
        for annotation in _in_order(tier):
            name, seen = annotation["ANNOTATION_ID"], set()
            while name not in self._spans:
                if name in seen or name not in self._links:
                    raise self._error(annotation, "this annotation refers to none that has times.")
                seen.add(name)
                name = self._links[name]
            if annotation["text"].strip():
                yield Interval(int(annotation["line"]), *self._spans[name], annotation["text"])

    def _error(self, element: _Element, cause: str) -> HmmkitError:
        return line_error(self._file.path, int(element["line"]), f"{cause} {_ADVICE}")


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
