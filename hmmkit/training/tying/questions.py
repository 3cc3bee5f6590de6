"""The questions that trees may ask about a phone's neighbours."""

import logging
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from hmmkit.acoustic.trees import Question
from hmmkit.errors import HmmkitError
from hmmkit.files.text import PathLike, line_error, read_text, unquote
from hmmkit.labels.arpabet import CLASSES, plain_phone

log = logging.getLogger(__name__)

_COMMAND = re.compile(r"^[ \t]*QS\b", re.MULTILINE)
_QUESTION = re.compile(r"""\s+("[^"\n]*"|'[^'\n]*'|[^\s{]+)\s*\{((?:"[^"\n]*"|[^"{}])*)\}""")
_PATTERN = re.compile(r'"([^"]*)"|([^\s,()"]+)')


def built_in_questions(phones: Sequence[str]) -> list[Question]:
    """ARPAbet's classes, stress, and each phone by itself."""
    groups = {name: [x for x in phones if plain_phone(x) in own] for name, own in CLASSES.items()}
    if len(groups["vowel"]) < 2 or len(groups["consonant"]) < 2:
        log.warning("These phones are not ARPAbet. Give classes of them with --questions.")
    for phone in phones:
        groups.setdefault(plain_phone(phone), []).append(phone)
        groups.setdefault(phone, [phone])
        if phone.lower() != plain_phone(phone):
            groups.setdefault(f"stress-{phone[-1]}", []).append(phone)
    distinct = {frozenset(own): name for name, own in groups.items() if own}
    return [
        question
        for own, name in distinct.items()
        for question in (Question(f"L_{name}", left=own), Question(f"R_{name}", right=own))
    ]


def read_questions(path: PathLike, phones: Sequence[str]) -> list[Question]:
    """The QS commands of an HHEd script, whose other commands are passed over."""
    text, questions = read_text(path), []
    for command in _COMMAND.finditer(text):
        line, found = text.count("\n", 0, command.end()) + 1, _QUESTION.match(text, command.end())
        if found is None:
            raise line_error(path, line, 'expected a question such as QS "L_Nasal" { m-*,n-* }.')
        sides: tuple[set[str], set[str]] = set(), set()
        for pattern in map("".join, _PATTERN.findall(found[2])):
            side = re.fullmatch(r"([^+]+)-\*|\*\+(.+)", pattern)
            if side is None:
                raise line_error(
                    path, line, f"{pattern} is neither PHONE-* nor *+PHONE. Remove it."
                )
            wanted = (side[1] or side[2]).replace("[", "[[]")
            sides[side[1] is None].update(phone for phone in phones if fnmatchcase(phone, wanted))
        if any(sides):
            questions.append(Question(unquote(found[1]), *map(frozenset, sides)))
    if not questions:
        raise HmmkitError(
            f"{path}: has no QS line about a phone of the model. Check spelling and case."
        )
    return questions
