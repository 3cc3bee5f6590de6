"""What the headings of a table say its columns are: times, counters, ids, features and errors."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from hmmkit.base.errors import listing

_SECONDS = {
    "s|secs?|seconds?": 1,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uμ]s|[uμ]secs?|micros|microseconds?": 1e-6,
    "ns|nsecs?|nanoseconds?": 1e-9,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86_400,
    "weeks?": 7 * 86_400,
    "years?": 365.25 * 86_400,
}
_TIME_UNIT = "|".join(_SECONDS)
_BRACKETS = r"(?<=\S)\s*(\([^()]*\)|\[[^\[\]]*\]|\.\w+\.)$"  # R makes F1.Hz. of F1(Hz)
_VARIANCE = "var|variances?|sigma ?(2|sq|squared)|σ2"  # noqa: RUF001
_ERROR = re.compile(
    rf"{_VARIANCE}|(st|std|standard) ?(dev|deviation|err|error)s?|std|s ?d|s ?e|sem|sigma|σ"  # noqa: RUF001
    "|err|errors?|unc|uncert|uncertainty"
)
_PAIR = r"\b(cov|covar|covariance|cor|corr|correlation|rho)\b"
_ESTIMATE = r"\b(mean|avg|average|mu|est|estimate|val|value)\b"
_ALTERNATIVE = re.compile(r"(.+)_alt([1-9]\d?)?")
_FACTOR = re.compile(r"(.+)_factor([1-9]\d{0,3})")
OR_FEATURE = "If it is a feature, put its name between apostrophes."


class Role(Enum):
    """What a column is, if not a feature. For those that may be, its values decide."""

    TIME = auto()
    MAYBE_TIME = auto()
    COUNTER = auto()
    MAYBE_COUNTER = auto()
    INDEX = auto()  # pandas' or R's, which may hold anything
    UTTERANCE = auto()
    GROUP = auto()  # it names utterances if its values differ


_ROLES = {
    Role.COUNTER: r"(frame|row) ?(index|idx|id|no|nr|num|number)?|idx|time (frames|samples)"
    r"|(sample|epoch|step|line) ?(index|idx|no|nr|num|number)",
    Role.TIME: r"((frame|sample|elapsed|rel|relative|unix|epoch|utc|start|end|cent(er|re)) ?)?"
    rf"(times?|time ?stamps?|date ?time|date)( since \w+| elapsed| utc)?( in)? ?({_TIME_UNIT})?",
    Role.MAYBE_COUNTER: "index|sample|epoch|step|time ?step",
    Role.MAYBE_TIME: rf"(t|ts|start|end|elapsed|\w+ time(stamp)?)( ({_TIME_UNIT}))?|ms|time offset"
    rf"|(?!.s?$|min$)({_TIME_UNIT})",
    Role.INDEX: r"|unnamed \d+|level \d|row ?(label|names?)",
    Role.UTTERANCE: "(utt|utterance) ?(id|name)?",
    Role.GROUP: "id|name|(file|recording|seq|sequence|series|clip|trial|session|subject"
    "|participant|speaker) ?(id|name)?",
}


@lru_cache(1 << 12)
def _words(heading: str) -> str:
    """In small letters, with a space between them however the heading parts them."""
    parted = re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return " ".join(re.findall(r"[^\W_]+", parted)).lower()


def _is_literal(heading: str) -> bool:
    return len(heading) > 1 and heading[0] == heading[-1] == "'"


@lru_cache(1 << 12)
def role_of(heading: str) -> Role | None:
    if heading.startswith("'"):
        return None
    words = _words(heading) or heading.strip("#")
    for role, pattern in _ROLES.items():
        if re.fullmatch(pattern, words):
            return role
    is_time = re.fullmatch(_ROLES[Role.TIME], _words(re.sub(_BRACKETS, "", heading)))
    return Role.TIME if is_time else None


def seconds_per_unit(heading: str) -> float | None:
    """None if the heading of these times has a unit that is not known."""
    last = re.sub(r".*(time ?stamps?|times?(?!tamp))", "", _words(heading)).rpartition(" ")[2]
    known = (float(size) for unit, size in _SECONDS.items() if re.fullmatch(unit, last))
    return next(known, None if re.search(_BRACKETS, heading) and last != "utc" else 1)


def are_telling(headings: Sequence[str]) -> bool:
    """Whether they begin with a time or have an error of a feature, as a remark hardly would."""
    if headings and role_of(headings[0]) is Role.TIME:
        return True
    finder = _Owners(headings)
    return any(owners for heading in headings for _, owners, _ in finder.readings(heading))


class Columns(NamedTuple):
    """The headings that belong to one choice of one feature."""

    value: str
    error: str | None = None
    is_variance: bool = False
    factors: Sequence[tuple[int, str]] = ()  # each with its place, counted from 0


class Layout(NamedTuple):
    names: tuple[str, ...]
    choices: list[dict[int, Columns]]  # by dimension; only the first choice has them all
    pairs: dict[str, tuple[int, int, bool]]  # two dimensions, and whether it is no correlation


class _Owners:
    """Finds the feature that a heading such as F1_sd, "f1.SD (Hz)", varF1 or xerr speaks of."""

    def __init__(self, headings: Sequence[str]) -> None:
        self._headings = set(headings)
        self._spellings: dict[str, list[str]] = defaultdict(list)
        for heading in headings:
            bare = _words(re.sub(_BRACKETS, "", heading))
            for words in {_words(heading), bare, re.sub(_ESTIMATE, "", bare).strip()} - {""}:
                self._spellings[words.replace(" ", "")].append(heading)

    def readings(self, heading: str) -> Iterator[tuple[str, list[str], str | None]]:
        """A word for an error, whom the rest may mean, and that rest if it stands apart."""
        if heading.endswith("_sd") and heading[:-3] in self._headings:
            yield "sd", [heading[:-3]], heading[:-3]
        if re.fullmatch(r"'.*'(_alt\d*)?(_factor\d+)?", heading):
            return
        if (pair := self.pair(heading)) and pair[0] == pair[1] and pair[2]:
            yield "var", [pair[0]], None
        for text in dict.fromkeys([_words(heading), _words(re.sub(_BRACKETS, "", heading))]):
            words = text.split()[:20]
            for size in 2, 1:
                for place in reversed(range(len(words) - size + 1)):
                    word = " ".join(words[place : place + size])
                    if _ERROR.fullmatch(word) and "log" not in words[place - 1 : place]:
                        rest = "".join(words[:place] + words[place + size :])
                        yield word, self._spelt(rest, heading), rest
            for size in range(2, min(len(text), 12)) if len(words) == 1 else ():
                for word, rest in (text[-size:], text[:-size]), (text[:size], text[size:]):
                    # Too many words begin or end with se: x and sex, ba and base.
                    if _ERROR.fullmatch(word) and not (word in ("se", "sem") and rest.isalpha()):
                        yield word, self._spelt(rest, heading), None

    def pair(self, heading: str) -> tuple[str, str, bool] | None:
        """The two features of cov_x_y or xy_corr, and whether it is their covariance."""
        if (found := re.search(_PAIR, words := _words(heading))) and not heading.startswith("'"):
            rest = re.sub(rf"{_PAIR}| ", "", words)
            for cut in range(1, len(rest)):
                both = [self._spelt(part, heading) for part in (rest[:cut], rest[cut:])]
                if len(both[0]) == len(both[1]) == 1:
                    return both[0][0], both[1][0], found[0].startswith("cov")
        return None

    def _spelt(self, rest: str, heading: str) -> list[str]:
        found = [x for x in dict.fromkeys(self._spellings.get(rest, ())) if x != heading]
        return [x for x in found if re.sub(_BRACKETS, "", x) in heading] or found


def _errors(headings: Sequence[str], finder: _Owners) -> dict[str, tuple[str, str]]:
    """By the heading of a value, that of its errors and the word in it that says so."""
    found: dict[str, tuple[str, str]] = {}
    readings = {heading: list(finder.readings(heading)) for heading in headings}
    owned = {x: match for x in headings if (match := next((y for y in readings[x] if y[1]), None))}
    for heading in headings:
        others = (x for x in headings if x != heading and x not in owned)
        apart = [(word, rest) for word, _, rest in readings[heading] if rest is not None]
        word, owners, _ = owned.get(heading, ("", [], None))
        if not owners and apart and not apart[0][1]:  # such as sd, beside one feature
            word, owners = apart[0][0], list(others)
            if word == "se" and len(owners) == 1:
                raise ValueError(
                    f"{heading} may be the error of {owners[0]}. If so, name it {owners[0]}_se. "
                    f"{OR_FEATURE}"
                )
            owners = [] if word == "se" else owners  # it may be the south-east
        elif not owners and not all(rest.isdigit() for _, rest in apart):  # var_1 is a variable
            raise ValueError(
                f"{heading} seems to hold errors, but names none of the features "
                f"({listing(others, 5) or 'there are none'}). Correct it. {OR_FEATURE}"
            )
        if owners[1:] or any(owner in owned for owner in owners):
            raise ValueError(
                f"{heading} may hold the errors of {listing(owners, 5)}. Give it the name of one "
                f"feature, followed by _sd or _var. {OR_FEATURE}"
            )
        for owner in owners:
            _check_units(owner, heading)
            if (other := found.setdefault(owner, (heading, word))[0]) != heading:
                raise ValueError(f"{other} and {heading} are both deviations of {owner}. Keep one.")
    return found


def _check_units(owner: str, heading: str) -> None:
    ours, theirs = (
        re.sub(r"[\s()\[\].]|(\^|\*\*)?[2²]", "", match[1]).lower()
        if (match := re.search(_BRACKETS, name))
        else ""
        for name in (owner, heading)
    )
    differs = theirs and not _ERROR.fullmatch(theirs) and (ours or theirs == "%") and ours != theirs
    if differs and heading != f"{owner}_sd":
        raise ValueError(f"{heading} has another unit than {owner}. Convert it to that unit.")


@lru_cache(8)
def feature_columns(headings: tuple[str, ...]) -> Layout:
    """Raises ValueError with the cause."""
    finder = _Owners(headings)
    pairs = {x: pair for x in headings if (pair := finder.pair(x)) and pair[0] != pair[1]}
    errors = _errors([heading for heading in headings if heading not in pairs], finder)
    taken = {*pairs, *(heading for heading, _ in errors.values())}
    values = dict.fromkeys(heading for heading in headings if heading not in taken)
    factors, further = defaultdict(list), defaultdict[str, dict[int, str]](dict)
    for heading in list(values):
        if (match := _FACTOR.fullmatch(heading)) and match[1] in errors:
            factors[match[1]].append((int(match[2]) - 1, heading))
        elif (match := _ALTERNATIVE.fullmatch(heading)) and match[1] in values:
            if further[match[1]].setdefault(int(match[2] or 1), heading) != heading:
                raise ValueError(f"{heading} is not clear. Name alternatives NAME_alt, NAME_alt2.")
        else:
            continue
        taken.add(heading)

    def columns(heading: str) -> Columns:
        error, word = errors.get(heading, (None, ""))
        return Columns(heading, error, bool(re.fullmatch(_VARIANCE, word)), factors[heading])

    kept = [heading for heading in values if heading not in taken]
    if strays := [
        x for x in further.keys() | {y for z in pairs.values() for y in z[:2]} if x in taken
    ]:
        raise ValueError(f"{min(strays)} is no feature, but other headings name it. Correct them.")
    choices = [{n: columns(x) for n, x in enumerate(kept)}]
    for number in sorted({number for each in further.values() for number in each}):
        held = ((n, further[x].get(number)) for n, x in enumerate(kept))
        choices.append({n: columns(heading) for n, heading in held if heading})
    places = {x: (kept.index(a), kept.index(b), is_cov) for x, (a, b, is_cov) in pairs.items()}
    return Layout(tuple(x[1:-1] if _is_literal(x) else x for x in kept), choices, places)


def absent_features(headings: Sequence[str]) -> list[str]:
    """The names in headings such as f1_sd and var(f2), if there are no others."""
    word, names = _ERROR.pattern, []
    for heading in headings:
        match = re.fullmatch(
            rf"(?i)(?P<a>.+)[ ._-](?:{word})|(?:{word})[ ._(-](?P<b>.+?)\)?", heading
        )
        if not match or (name := match["a"] or match["b"]).isdigit() or name in headings:
            return []
        names.append(name)
    return names


def feature_headings(names: Sequence[str]) -> list[str]:
    """Between apostrophes, those that would be read as something else."""
    finder = _Owners(names)

    def is_plain(name: str) -> bool:
        is_error = any(finder.readings(name))
        is_part = _ALTERNATIVE.fullmatch(name) or _FACTOR.fullmatch(name) or finder.pair(name)
        return not (role_of(name) or is_error or is_part) and name == name.strip().strip("'")

    return [name if is_plain(name) else f"'{name}'" for name in names]
