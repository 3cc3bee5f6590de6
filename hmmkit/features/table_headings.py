"""What the headings of a table say its columns are: times, counters, ids, features and errors."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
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
_JULIAN = r"([bhmr]|b[kmt]|hm)?jd( ?(tdb|utc|tt|obs|mid|days?|d|\d+))?|(modified )?julian ?date"
_BRACKETS = re.compile(r"(?<=\S)\s*(\([^()]*\)|\[[^\[\]]*\]|\.\w+\.)$")  # R makes F1.Hz. of F1(Hz)
_VARIANCE = r"variances?|vars?|sigma ?(?:2\b|squared|sq)|σ2"  # noqa: RUF001
_INVERSE = r"(?:i|inv ?|inverse ?)var(?:iance)?"
_ERROR = re.compile(
    rf"{_INVERSE}|{_VARIANCE}|"
    r"(?:standard|std|st) ?(?:deviation|dev|error|err)s?|sdev|stds?|sds?|\bs [de]\b|sigma|σ"  # noqa: RUF001
    "|errors?|err|uncertainty|uncert|unc|(?<![a-z])sem?(?![a-z])"  # many words hold se
)
_UNCLEAR_ERROR = re.compile(
    r"(?:s(?=\w$)|d|u_|±)([^\W_]+)|(?i:(.+)[ ._](?:sig|ci\d*|log_?var|prec(?:ision)?))"
)
_PAIR = re.compile(r"\b(cov|covar|covariance|cor|corr|correlation|rho)\b")
_ESTIMATE = re.compile(r"\b(mean|avg|average|mu|est|estimate|val|value)\b")
_PART = re.compile(r"(.+)_(?:(?P<alt>alt)([1-9]\d?)?|factor([1-9]\d{0,3}))")
_LITERAL = re.compile(r"'(.*)'")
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
    WORDS = auto()  # such as remarks


_ROLES = {
    Role.COUNTER: r"(frame|row) ?(index|idx|id|no|nr|num|number)?|idx|time (frames|samples)"
    r"|(sample|epoch|step|line) ?(index|idx|no|nr|num|number)",
    Role.TIME: r"((frame|sample|elapsed|rel|relative|unix|epoch|utc|start|end|cent(er|re)) ?)?"
    rf"(times?|time ?stamps?|date ?time|date)( since \w+| elapsed| utc)?( in)? ?({_TIME_UNIT})?"
    rf"|(time |obs ?)?({_JULIAN})",
    Role.MAYBE_COUNTER: "index|sample|epoch|step|time ?step",
    Role.MAYBE_TIME: rf"(t|ts|start|end|elapsed|\w+ time(stamp)?)( ({_TIME_UNIT}))?|ms|time offset"
    rf"|(?!.s?$|min$)({_TIME_UNIT})",
    Role.INDEX: r"|unnamed \d+|level \d|row ?(label|names?)",
    Role.UTTERANCE: "(utt|utterance) ?(id|name)?",
    Role.GROUP: "id|name|(file|recording|seq|sequence|series|clip|trial|session|subject"
    "|participant|speaker) ?(id|name)?",
}


@lru_cache(1 << 12)
def _spellings(heading: str) -> tuple[str, ...]:
    """Its words in small letters, parted by spaces: with what ends it in brackets, and without."""
    texts = (unicodedata.normalize("NFKC", x) for x in (heading, _BRACKETS.sub("", heading)))
    parted = (re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", text) for text in texts)
    return tuple(" ".join(re.findall(r"[^\W_]+", text)).lower() for text in parted)


@lru_cache(1 << 12)
def role_of(heading: str) -> Role | None:
    if heading.startswith("'"):
        return None
    whole, bare = _spellings(heading)
    for role, pattern in _ROLES.items():
        if re.fullmatch(pattern, whole or heading.strip("#")):
            return role
    return Role.TIME if re.fullmatch(_ROLES[Role.TIME], bare) else None


@lru_cache(8)
def is_julian(heading: str) -> bool:
    """Whether a heading of times is one of astronomers', such as MJD or Time (BJD)."""
    return bool(re.search(rf"(\b|obs)({_JULIAN})\b", _spellings(heading)[0]))


@lru_cache(8)
def seconds_per_unit(heading: str) -> float | None:
    """None if the heading of these times has a unit that is not known."""
    if is_julian(heading):
        return 86_400
    whole, bare = _spellings(heading)
    last = re.sub(r".*(time ?stamps?|times?(?!tamp))", "", whole).rpartition(" ")[2]
    known = (float(size) for unit, size in _SECONDS.items() if re.fullmatch(unit, last))
    return next(known, 1 if whole == bare or last == "utc" else None)


class Columns(NamedTuple):
    """The headings that belong to one choice of one feature."""

    value: str
    error: str | None = None
    power: int = 2  # that makes a variance of the error
    factors: Sequence[tuple[int, str]] = ()  # each with its place, counted from 0


class Layout(NamedTuple):
    names: tuple[str, ...]
    choices: list[dict[int, Columns]]  # by dimension; only the first choice has them all


class _Error(NamedTuple):
    """A heading such as F1_sd, "f1.SD (Hz)", varF1 or xerr."""

    word: str  # that says so
    rest: str  # of the heading
    owners: list[str]  # the headings that the rest spells


def _by_letters(headings: Sequence[str]) -> Mapping[str, list[str]]:
    """The headings that a run of letters may stand for: f1 for F1 (Hz), and x for x_mean."""
    index = defaultdict(list)
    for heading in headings:
        whole, bare = _spellings(heading)
        for letters in {x.replace(" ", "") for x in (whole, bare, _ESTIMATE.sub("", bare))} - {""}:
            index[letters].append(heading)
    return index


def _errors_among(headings: Sequence[str]) -> dict[str, _Error]:
    """The headings that name an error, either of another column or in a word of its own."""
    index, known, errors = _by_letters(headings), set(headings), {}
    for heading in headings:
        if heading.endswith("_sd") and heading[:-3] in known:
            errors[heading] = _Error("sd", heading[:-3], [heading[:-3]])
            continue
        if heading.startswith("e_") and heading[2:] in known and "e" not in known:  # VizieR's
            errors[heading] = _Error("sd", heading[2:], [heading[2:]])
            continue
        if re.fullmatch(r"'.*'(_alt\d*)?(_factor\d+)?", heading):
            continue
        for text in _spellings(heading):
            for match in _ERROR.finditer(text):
                before, after = text[: match.start()], text[match.end() :]
                if before.split()[-1:] == ["log"]:
                    continue  # log_sd_f1 is no deviation of log_f1
                rest = (before + after).replace(" ", "")
                owners = [x for x in index.get(rest, ()) if x != heading]
                owners = [x for x in owners if _BRACKETS.sub("", x) in heading] or owners
                is_word = not (before[-1:] + after[:1]).strip()
                is_numbered = rest.isdigit()  # var_1 is a variable
                if owners or (is_word and not is_numbered and heading not in errors):
                    errors[heading] = _Error(match[0], rest, owners)
    return errors


def _pairs_among(headings: Sequence[str]) -> list[str]:
    """Those such as cov_x_y and xy_corr, which speak of two others."""
    index, pairs = _by_letters(headings), []
    for heading in headings:
        rest, count = _PAIR.subn("", _spellings(heading)[1])
        rest = rest.replace(" ", "") if count and not heading.startswith("'") else ""
        if any(rest[:cut] in index and rest[cut:] in index for cut in range(1, len(rest))):
            pairs.append(heading)
    return pairs


def are_telling(headings: Sequence[str]) -> bool:
    """Whether they begin with a time or have an error of a feature, as a remark hardly would."""
    if headings and role_of(headings[0]) is Role.TIME:
        return True
    return any(error.owners for error in _errors_among(headings).values())


def _error_columns(headings: Sequence[str]) -> dict[str, Columns]:
    """By the heading of each value that has errors."""
    errors, columns = _errors_among(headings), dict[str, Columns]()
    features = [heading for heading in headings if heading not in errors]
    for heading, (word, rest, owners) in errors.items():
        if not owners and rest:
            raise ValueError(
                f"{heading} seems to hold errors, but names none of the features "
                f"({listing(features, 5) or 'there are none'}). Correct it. {OR_FEATURE}"
            )
        owners = owners or features  # a bare sd belongs to the only feature
        if owners[1:] or any(x in errors and errors[x].owners for x in owners):
            raise ValueError(
                f"{heading} may hold the errors of {listing(owners, 5)}. Give it the name of one "
                f"feature, followed by _sd or _var. {OR_FEATURE}"
            )
        for owner in owners:
            if owner in columns:
                fault = f"{columns[owner].error} and {heading} are both deviations of {owner}"
                raise ValueError(f"{fault}. Keep one.")
            ours, theirs = _unit(owner), _unit(heading)
            if theirs and theirs != ours and (ours or theirs == "%") and heading != f"{owner}_sd":
                raise ValueError(f"{heading} has another unit than {owner}. Convert it.")
            power = -1 if re.fullmatch(_INVERSE, word) else 1 if re.match(_VARIANCE, word) else 2
            columns[owner] = Columns(owner, heading, power)
    return columns


def _unit(heading: str) -> str:
    """Without the square that a variance has."""
    brackets = match[1] if (match := _BRACKETS.search(heading)) else ""
    unit = re.sub(r"[\s()\[\].]|(\^|\*\*)?[2²]", "", brackets).lower()
    return "" if _ERROR.fullmatch(unit) else unit


@lru_cache(8)
def feature_columns(headings: tuple[str, ...]) -> Layout:
    """Raises ValueError with the cause."""
    if pairs := _pairs_among(headings):
        raise ValueError(
            f"{pairs[0]} seems to hold covariances or correlations, which a table gives only as "
            f"factors. Put the matrices in an npz file, as covariances. {OR_FEATURE}"
        )
    uncertain = _error_columns(headings)
    errors = {each.error for each in uncertain.values()}
    values = {x: uncertain.get(x, Columns(x)) for x in headings if x not in errors}
    features, alternatives = [], defaultdict[int, dict[str, str]](dict)
    for heading in values:
        match = _PART.fullmatch(heading)
        if not match or match[1] not in (values if match["alt"] else uncertain):
            features.append(heading)
        elif not match["alt"]:
            factors = *values[match[1]].factors, (int(match[4]) - 1, heading)
            values[match[1]] = values[match[1]]._replace(factors=factors)
        elif alternatives[int(match[3] or 1)].setdefault(match[1], heading) != heading:
            raise ValueError(f"{heading} is not clear. Name alternatives NAME_alt, NAME_alt2.")
    if strays := {x for choice in alternatives.values() for x in choice} - set(features):
        raise ValueError(f"{min(strays)} is no feature, but other headings name it. Correct them.")
    choices = [{n: values[x] for n, x in enumerate(features)}]
    for _, choice in sorted(alternatives.items()):
        choices.append({n: values[choice[x]] for n, x in enumerate(features) if x in choice})
    names = (match[1] if (match := _LITERAL.fullmatch(x)) else x for x in features)
    return Layout(tuple(names), choices)


def absent_features(headings: Sequence[str]) -> list[str]:
    """The names in headings such as f1_sd and var(f2), if there are no others."""
    word, names = _ERROR.pattern, []
    for heading in headings:
        match = re.fullmatch(rf"(?i)(.+)[ ._-](?:{word})|(?:{word})[ ._(-](.+?)\)?", heading)
        if not match or (name := match[1] or match[2]).isdigit() or name in headings:
            return []
        names.append(name)
    return names


def possible_owner(name: str, names: Collection[str]) -> str | None:
    """The feature whose errors it may hold in some form, as dy and y_ci95 may those of y."""
    match = _UNCLEAR_ERROR.fullmatch(name)
    owner = match and (match[1] or match[2])
    return owner if owner in names else None


def feature_headings(names: Sequence[str]) -> list[str]:
    """Between apostrophes, those that would be read as something else."""
    beside = [name + suffix for name in names for suffix in ("", "_sd", "_alt", "_factor1")]
    misread = {*_errors_among(beside), *_pairs_among(names)}
    misread |= {x for x in names if possible_owner(x, names)}
    misread |= {x for x in names if role_of(x) or _PART.fullmatch(x) or x != x.strip().strip("'")}
    return [f"'{name}'" if name in misread else name for name in names]
