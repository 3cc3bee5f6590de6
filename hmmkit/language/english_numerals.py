"""The ways in which numerals are read aloud. The most usual reading comes first."""

import re
from collections.abc import Callable
from itertools import product

_UNITS = "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen"
_SMALL = f"{_UNITS} fifteen sixteen seventeen eighteen nineteen".split()
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_SCALES = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = {"one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth"}
_ORDINALS |= {"nine": "ninth", "twelve": "twelfth"}
_MONTHS = "january february march april may june july august september october november december"
_CURRENCIES = {
    "$": ("dollar", "dollars", "cents"),
    "£": ("pound", "pounds", "pence"),
    "€": ("euro", "euros", "cents"),
    "¥": ("yen", "yen", "sen"),
}
_SHORT_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_ROMAN_UNITS = ["", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"]
_ROMAN = {"x" * (n // 10) + _ROMAN_UNITS[n % 10]: n for n in range(2, 40)}
_LONGEST = 15  # digits. More are read one by one

_WHOLE = r"\d{1,3}(?:,\d{3})+|\d+"
_NUMBER = rf"(?:{_WHOLE})(?:\.\d+)?|\.\d+"


def numeral_readings(text: str) -> list[str]:
    """There are none if the text, in lower case, is not one numeral."""
    for pattern, read in _FORMS:
        if match := re.fullmatch(pattern, text, re.ASCII):
            return list(dict.fromkeys(" ".join(x.split()) for x in read(*match.groups(""))))
    return []


def roman_readings(text: str) -> list[str]:
    if text not in _ROMAN:
        return []
    name = _cardinal(_ROMAN[text])
    return [name, f"the {_ordinal(name)}", _ordinal(name)]


def _each(*choices: list[str]) -> list[str]:
    return [" ".join(parts) for parts in product(*choices)]


def _cardinal(number: int, joint: str = "") -> str:
    if number < 20:
        return _SMALL[number]
    if number < 100:
        return _TENS[number // 10 - 2] + (f" {_SMALL[number % 10]}" if number % 10 else "")
    scale = next(x for x in _SCALES if x <= number)
    count, rest = divmod(number, scale)
    ending = f" {joint * (rest < 100)}{_cardinal(rest, joint)}" if rest else ""
    return f"{_cardinal(count, joint)} {_SCALES[scale]}{ending}"


def _ordinal(name: str) -> str:
    start, space, last = name.rpartition(" ")
    return start + space + _ORDINALS.get(last, re.sub("y$", "ie", last) + "th")


def _digits(digits: str) -> list[str]:
    names = " ".join(_SMALL[int(digit)] for digit in digits)
    return [names.replace("zero", "oh"), names]


def _pair(digits: str) -> str:
    """The end of a year or of a time."""
    return _digits(digits)[0] if digits[0] == "0" else _cardinal(int(digits))


def _amounts(text: str) -> list[str]:
    """A number as a quantity, perhaps with decimals."""
    whole, _, decimals = text.replace(",", "").partition(".")
    if decimals:
        is_small = not whole.strip("0")
        wholes = ["", "zero", "oh", "nought"] if is_small else _amounts(whole)[:2]
        endings = _digits(decimals) + ([_pair(decimals)] if len(decimals) == 2 else [])
        halves = _each(wholes, ["and a half"]) if decimals == "5" and not is_small else []
        return _each(wholes, ["point"], list(dict.fromkeys(endings))) + halves
    if len(whole) > _LONGEST:
        return _digits(whole)
    number = int(whole)
    names = [_cardinal(number), _cardinal(number, "and ")]
    names += [re.sub("^one (?=hun|thou|[mb]il|tril)", "a ", name) for name in names]
    if 1000 < number < 10_000 and number // 100 % 10:
        rest = number % 100
        endings = [_cardinal(rest), f"and {_cardinal(rest)}"] if rest else [""]
        names += _each([f"{_cardinal(number // 100)} hundred"], endings)
    return list(dict.fromkeys(names))


def _plain(digits: str) -> list[str]:
    """A bare number may be a quantity, a year, a day of the month or a code."""
    if len(digits) > _LONGEST or (digits[0] == "0" and digits[1:]):
        return _digits(digits) + (_amounts(digits) if len(digits) == 2 else [])
    number, names = int(digits), _amounts(digits)
    if len(digits) in (3, 4) and number % 1000:
        ending = _pair(digits[-2:]) if number % 100 else "hundred"
        paired = f"{_cardinal(number // 100)} {ending}"
        names.insert(0 if 1100 <= number < 2000 or 2010 <= number < 2100 else len(names), paired)
    return names + _digits(digits) + ([_ordinal(names[0])] if 0 < number <= 31 else [])


def _ordinals(whole: str) -> list[str]:
    return [_ordinal(name) for name in _amounts(whole) if not name.endswith(("zero", "oh"))]


def _plurals(digits: str) -> list[str]:
    names = _plain(digits)[:1] + _amounts(digits)[:1]
    return [name[:-1] + "ies" if name.endswith("y") else f"{name}'s" for name in names]


def _money(sign: str, amount: str, scale: str) -> list[str]:
    one, many, cents = _CURRENCIES[sign]
    whole, _, decimals = amount.partition(".")
    if scale:
        scales = [_SHORT_SCALES.get(scale, scale), *["k"] * (scale == "k")]
        return _each(_amounts(amount), scales, [many, one, ""])
    if len(decimals) not in (0, 2):
        return _each(_amounts(amount), [many, ""])
    wholes = ["one", "a"] if whole == "1" else _amounts(whole or "0")
    units = [one] if whole == "1" else [many, one]
    if not decimals.strip("0"):
        return _each(wholes, units) + _amounts(whole or "0")
    small = _cardinal(int(decimals))
    if not whole.strip("0"):
        return [f"{small} {cents}", small]
    endings = [f"and {small} {cents}", f"{small} {cents}", _pair(decimals)]
    return _each(wholes, units[:1], endings) + _each(wholes, [_pair(decimals)])


def _time(hour: str, minutes: str) -> list[str]:
    hours = [_cardinal(int(hour)), _cardinal(int(hour) % 12 or 12)]
    if minutes == "00":
        return _each(hours, ["o'clock", ""]) + _each(hours[:1], ["hundred"])
    past = {"15": ["quarter past", "a quarter past"], "30": ["half past"]}.get(minutes, [])
    return _each(hours, [_pair(minutes)]) + _each(past, hours[1:])


def _fraction(above: str, below: str) -> list[str]:
    top, bottom = _cardinal(int(above)), _cardinal(int(below))
    names = [f"{top} {bottom}", f"{top} over {bottom}", f"{top} out of {bottom}"]
    if not 0 < int(above) < int(below):
        return names
    parts = {2: ["half"], 4: ["quarter", "fourth"]}.get(int(below), [_ordinal(bottom)])
    if int(above) == 1:
        return _each(["one", "a", "", "and a"], parts) + names
    return _each([top, f"and {top}"], [f"{part}'s" for part in parts]) + names


def _date(first: str, second: str, year: str) -> list[str]:
    names = []
    years = _plain(year)[:2]
    for month, day in (int(first), int(second)), (int(second), int(first)):
        if 1 <= month <= 12 and 1 <= day <= 31:
            name, nth = _MONTHS.split()[month - 1], _ordinal(_cardinal(day))
            names += _each([f"{name} {nth}", f"the {nth} of {name}"], years)
    return names + _each([_cardinal(int(first))], [_cardinal(int(second))], years)


def _range(first: str, last: str) -> list[str]:
    """Or a score, or a telephone number."""
    spans = _each(_plain(first)[:2], ["to", ""], _plain(last)[:2])
    return spans + _digits(first + last)


_FORMS: list[tuple[str, Callable[..., list[str]]]] = [
    (r"'?(\d+)", _plain),
    (r"(1?\d)\.([0-5]\d)", lambda a, b: _amounts(f"{a}.{b}") + _time(a, b) * (a != "0")),
    (f"({_NUMBER})", _amounts),
    (f"-({_NUMBER})", lambda number: _each(["minus", "negative", ""], _amounts(number))),
    (r"#(\d+)", lambda digits: _each(["number", ""], _plain(digits))),
    (f"({_WHOLE})(?:st|nd|rd|th)", _ordinals),
    (r"'?(\d+)'?s", _plurals),
    (rf"([$£€¥])({_NUMBER}) ?(k|m|bn?|thousand|[mb]illion|trillion)?", _money),
    (f"({_NUMBER})([$£€¥])", lambda amount, sign: _money(sign, amount, "")),
    (r"([01]?\d|2[0-4]):([0-5]\d)", _time),
    (r"(\d\d?)[/.-](\d\d?)[/.-]((?:1\d|20)?\d\d)", _date),
    (r"((?:1\d|20)\d\d)-(\d\d)-(\d\d)", lambda year, month, day: _date(month, day, year)),
    (r"(\d{1,3})/(\d{1,3})", _fraction),
    (r"(\d+)-(\d+)", _range),
    (r"(\d+(?:-\d+){2,})", lambda code: _digits(code.replace("-", ""))),
]
