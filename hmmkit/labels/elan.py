"""ELAN's annotation files (.eaf)."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from xml.parsers import expat

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.text import as_number, line_error
from hmmkit.labels.intervals import Interval
from hmmkit.labels.label_format import Entry, LabelFile
from hmmkit.labels.table_rows import looks_like_id, mostly
from hmmkit.labels.tiers import Tier, names_remarks, speech_tiers
from hmmkit.labels.turns import Turn, turn_labels

_ADVICE = "Check that the file is whole, and save it from ELAN again."
_TEXT_NAME = re.compile(r"(?<![a-z])(tx|txt|text|transcri\w+|orth\w*)(?![a-z])", re.IGNORECASE)


@dataclass
class _Element:
    line: int
    attributes: dict[str, str]
    text: str = ""
    annotations: list["_Element"] = field(default_factory=list)  # of a tier

    def __getitem__(self, name: str) -> str:
        return self.attributes.get(name, "")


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
        Turn(name, x) for name, tier in zip(names, chosen, strict=True) for x in tier.intervals
    )
    return [Entry(file.id, turn_labels(file.path, turns))]


class _Document:
    def __init__(self, file: LabelFile) -> None:
        self._file, self._elements = file, _parse(file)
        tiers, origin = self._elements.get("TIER", []), self._origin()
        self._slots = {
            slot["TIME_SLOT_ID"]: (self._milliseconds(slot, "TIME_VALUE") + origin) / 1000
            if slot["TIME_VALUE"]
            else None
            for slot in self._elements.get("TIME_SLOT", [])
        }
        self._annotations = {x["ANNOTATION_ID"]: x for tier in tiers for x in tier.annotations}
        self._spans = dict(span for tier in tiers for span in self._own_spans(tier))
        self._parents = {tier["TIER_ID"]: tier["PARENT_REF"] for tier in tiers}
        self.participants = {tier["TIER_ID"]: tier["PARTICIPANT"].strip() for tier in tiers}
        self.tiers = [Tier(tier["TIER_ID"], list(self._intervals(tier))) for tier in tiers]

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
        media = self._elements.get("MEDIA_DESCRIPTOR", [])
        own = [x for x in media if f"/{self._file.id}." in "/" + x["MEDIA_URL"].replace("%20", " ")]
        likeliest = max(own or media, key=lambda x: "audio" in x["MIME_TYPE"], default=None)
        return self._milliseconds(likeliest, "TIME_ORIGIN") if likeliest else 0

    def _milliseconds(self, element: _Element, name: str) -> float:
        if (value := as_number(element[name] or "0")) is None:
            raise self._error(element, f"{element[name][:40]} is no time.")
        return value

    def _own_spans(self, tier: _Element) -> Iterator[tuple[str, tuple[float, float]]]:
        """An edge whose time is not set lies as far out as the tier's other annotations allow."""
        own = [x for x in tier.annotations if not x["ANNOTATION_REF"]]
        times = [self._slot(x, f"TIME_SLOT_REF{n}") for x in own for n in (1, 2)]
        last = max(filter(None, self._slots.values()), default=0.0)
        starts = _filled(0.0, times)[::2]
        ends = _filled(last, times[::-1])[-2::-2]
        for annotation, start, end in zip(own, starts, ends, strict=True):
            yield annotation["ANNOTATION_ID"], (start, end)

    def _slot(self, annotation: _Element, name: str) -> float | None:
        if annotation[name] not in self._slots:
            raise self._error(annotation, f"there is no time slot {annotation[name][:40]}.")
        return self._slots[annotation[name]]

    def _intervals(self, tier: _Element) -> Iterator[Interval]:
        for annotation in _in_order(tier.annotations):
            name, seen = annotation["ANNOTATION_ID"], set()
            while name not in self._spans:
                if name in seen or name not in self._annotations:
                    raise self._error(annotation, "this annotation refers to none that has times.")
                seen.add(name)
                name = self._annotations[name]["ANNOTATION_REF"]
            if annotation.text.strip():
                yield Interval(annotation.line, *self._spans[name], annotation.text)

    def _error(self, element: _Element, cause: str) -> HmmkitError:
        return line_error(self._file.path, element.line, f"{cause} {_ADVICE}")


def _filled(first: float, times: Sequence[float | None]) -> list[float]:
    return list(accumulate(times, lambda old, new: old if new is None else new, initial=first))[1:]


def _in_order(annotations: Sequence[_Element]) -> list[_Element]:
    """The parts of a symbolic subdivision each name the one before."""
    before = {x["ANNOTATION_ID"]: x["PREVIOUS_ANNOTATION"] for x in annotations}
    places: dict[str, int] = {}
    for name in before:
        chain: dict[str, None] = {}  # back to the first part, or to one whose place is known
        while name in before and name not in places and name not in chain:
            chain[name] = None
            name = before[name]
        first = places.get(name, -1) + 1
        places.update((part, place) for place, part in enumerate(reversed(chain), first))
    return sorted(annotations, key=lambda annotation: places[annotation["ANNOTATION_ID"]])


def _holds_words(tier: Tier) -> bool:
    texts = [interval.text.strip() for interval in tier.intervals]
    return bool(texts) and not mostly(
        " " not in x and (looks_like_id(x) or x.isdigit()) for x in texts
    )


def _parse(file: LabelFile) -> dict[str, list[_Element]]:
    """The elements by name. The library's trees would not tell their lines."""
    elements: dict[str, list[_Element]] = {}
    parser, open_names = expat.ParserCreate(), list[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        element = _Element(parser.CurrentLineNumber + skipped, attributes)
        elements.setdefault(name, []).append(element)
        if name in ("ALIGNABLE_ANNOTATION", "REF_ANNOTATION") and "TIER" in open_names:
            elements["TIER"][-1].annotations.append(element)
        open_names.append(name)

    def add_text(text: str) -> None:
        if open_names[-1] == "ANNOTATION_VALUE" and open_names[1:]:
            elements[open_names[-2]][-1].text += text

    parser.StartElementHandler, parser.CharacterDataHandler = start, add_text
    parser.EndElementHandler = lambda _: open_names.pop()
    text = file.text.lstrip()
    skipped = file.text.count("\n", 0, len(file.text) - len(text))
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"is not sound XML ({expat.ErrorString(error.code)})."
        raise line_error(file.path, error.lineno + skipped, f"{cause} {_ADVICE}") from None
    if "ANNOTATION_DOCUMENT" not in elements:
        raise line_error(file.path, 1, f"is XML, but not ELAN's. {_ADVICE}")
    return elements
