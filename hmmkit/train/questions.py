"""The questions that trees may ask about a phone's neighbours."""

import logging
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.text import PathLike, line_error, read_text, unquote
from hmmkit.labels.arpabet import CLASSES, plain_phone
from hmmkit.model.trees import Question

log = logging.getLogger(__name__)

_COMMENT = re.compile(r"^[ \t]*(#|//).*", re.MULTILINE)
_COMMAND = re.compile(r"(?<![^\s}])QS(?![^\s\"'])", re.IGNORECASE)
_OTHER_COMMAND = re.compile(r"^[ \t]*(\S+)", re.MULTILINE)
_QUESTION = re.compile(r"""\s+("[^"\n]*"|'[^'\n]*'|[^\s{]+)\s*\{((?:"[^"\n]*"|[^"{}])*)\}""")
_PATTERN = re.compile(r""""([^"]*)"|'([^\s,']*)'|([^\s,()"]+)""")
_ESCAPED = re.compile(r"""\\([0-3][0-7]{2}|["'\\])""")  # any other backslash is X-SAMPA's


def built_in_questions(phones: Sequence[str]) -> list[Question]:
    """ARPAbet's classes, stress, and each phone by itself."""
    groups = {
        name: [x for x in phones if plain_phone(x) in members] for name, members in CLASSES.items()
    }
    if len(groups["vowel"]) < 2 or len(groups["consonant"]) < 2:
        log.warning(
            f"These phones are not ARPAbet. Give classes of them with {option('questions')}."
        )
    for phone in phones:
        groups.setdefault(plain_phone(phone), []).append(phone)
        groups.setdefault(phone, [phone])
        if phone.lower() != plain_phone(phone):
            groups.setdefault(f"stress-{phone[-1]}", []).append(phone)
    distinct = {frozenset(members): name for name, members in groups.items() if members}
    return [
        question
        for members, name in distinct.items()
        for question in (Question(f"L_{name}", left=members), Question(f"R_{name}", right=members))
    ]


def read_questions(path: PathLike, phones: Sequence[str]) -> list[Question]:
    """The QS commands of an HHEd script. What else it holds is named and passed over."""
    text, questions, end = read_text(path, comment=_COMMENT), [], 0
    others: list[str] = []
    while command := _COMMAND.search(text, end):
        line, found = text.count("\n", 0, command.end()) + 1, _QUESTION.match(text, command.end())
        if found is None:
            raise line_error(path, line, 'expected a question such as QS "L_Nasal" { m-*,n-* }.')
        questions.append(Question(unquote(found[1]), *_sides(path, line, found[2], phones)))
        others += _OTHER_COMMAND.findall(text[end : command.start()])
        end = found.end()
    if not (asked := [each for each in questions if each.left or each.right]):
        raise HmmkitError(
            f"{path}: has no QS line about a phone of the model. Check spelling and case."
        )
    if idle := listing((each.name for each in questions if not (each.left or each.right)), 10):
        log.info("%s: these questions name no phone of the model: %s.", path, idle)
    if unused := listing(dict.fromkeys(others + _OTHER_COMMAND.findall(text[end:])), 10):
        log.info("%s: only QS commands are used, and not %s. See the help of htie.", path, unused)
    return asked


def _sides(path: PathLike, line: int, items: str, phones: Sequence[str]) -> list[frozenset[str]]:
    """The phones that a question's patterns ask for on the left, and on the right."""
    sides: tuple[set[str], set[str]] = set(), set()
    for pattern in map("".join, _PATTERN.findall(items)):
        side = re.fullmatch(r"([^+]+)-\*|\*\+(.+)", pattern)
        if side is None:
            raise line_error(path, line, f"{pattern} is neither PHONE-* nor *+PHONE. Remove it.")
        wanted = side[1] or side[2]
        wanted = (unquote(wanted) if _ESCAPED.search(wanted) else wanted).replace("[", "[[]")
        sides[side[1] is None].update(phone for phone in phones if fnmatchcase(phone, wanted))
    return list(map(frozenset, sides))
