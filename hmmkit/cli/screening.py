"""Looks over a command line before click does, for repeated options and for HTK's habits."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any

import click

from hmmkit.base.errors import UsageError, require
from hmmkit.base.paths import exists

log = logging.getLogger(__name__)

_POINTER = "To run HTK's programs with their own arguments, see hmmkit htk --help."
_PROGRAMS_OF = {
    "hdict": "HDMan",
    "hexport": "HBuild HParse",
    "hinit": "HCompV HInit",
    "hrest-unc": "HERest HRest",
    "htie": "HHEd",
    "hvite-unc": "HDecode HVite",
} | {name.lower(): name for name in ("HCopy", "HLEd", "HList", "HLStats", "HResults")}
_HARMLESS_LETTERS = "-A", "-D", "-T", "-V"
_IN_PLACE_OF = {
    "-i": ("--iterations", "--out"),
    "-M": ("--out",),
    "-l": ("--out",),
    "-L": ("-I",),
    "-J": ("--transforms",),
    "-K": ("--save-transforms",),
}
_OPENING_BYTES = 2048


def refuse_htk_program(word: str) -> None:
    for command, programs in _PROGRAMS_OF.items():
        is_htks = word.lower() in programs.lower().split()
        require(not is_htks, f"{word} is HTK's. Use hmmkit {command}. {_POINTER}")


def screened(context: click.Context, words: Sequence[str]) -> list[str]:
    """The words without those of HTK's that cannot matter. All its other letters are refused."""
    words = _without_htk_letters(context, words)
    values, inputs = _all_values(context, words)
    if (
        context.info_name in ("hrest-unc", "htie", "hvite-unc")
        and inputs
        and not inputs[0].endswith(".scp")
        and _lists_names(inputs[0])
    ):
        advice = "A dictionary goes after --dict, and a list of models after --hmm-list."
        log.warning("%s is read as data. %s %s", inputs[0], advice, _POINTER)
    for option in _options(context):
        if not (option.multiple or option.is_flag):
            _check_repeats(context, option, values.get(option.name, ()))
    return words


def _options(context: click.Context) -> list[click.Option]:
    return [each for each in context.command.params if isinstance(each, click.Option)]


def _without_htk_letters(context: click.Context, words: Sequence[str]) -> list[str]:
    known = {flag: option for option in _options(context) for flag in option.opts}
    kept, rest = [], list(words)
    while rest and (word := rest[0]) != "--":
        taken = 1
        if word in known:
            taken += 0 if known[word].is_flag else known[word].nargs
            kept += rest[:taken]
            if known[word].name == "beam" and _is_widening(rest[2:4]):
                log.warning("%s %s are not used: the beam widens by itself.", *rest[2:4])
                taken += 2
        elif word in _HARMLESS_LETTERS:
            # -T in front of a file has lost its number, and the file must not vanish with it.
            taken += word == "-T" and any(map(_is_number, rest[1:2]))
            log.warning("%s is not used: it only makes HTK print more.", word)
        elif re.fullmatch("-[A-Za-z]", word):
            instead = next((x for x in _IN_PLACE_OF.get(word, ()) if x in known), "--help")
            raise UsageError(f"{context.info_name} has no {word}. See {instead}. {_POINTER}")
        else:
            kept.append(word)
        del rest[:taken]
    return kept + rest


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _is_widening(words: Sequence[str]) -> bool:
    """HTK's -t may go on with a step and a limit."""
    return len(words) == 2 and all(_is_number(each) and not exists(each) for each in words)


def _all_values(context: click.Context, words: list[str]) -> tuple[dict[Any, Any], list[str]]:
    """Each option's values, of which click would keep only the last; and the other words."""
    collecting: list[click.Parameter] = [copy(option) for option in _options(context)]
    for option in collecting:
        option.multiple = True
    parser = click.Command(None, params=collecting).make_parser(context)
    parser.ignore_unknown_options = True  # click names them later
    try:
        values, others, _ = parser.parse_args(list(words))
    except click.UsageError:
        return {}, []
    return values, others


def _check_repeats(context: click.Context, option: click.Option, values: Sequence[Any]) -> None:
    """Scripts override a setting by repeating it. A second file would drop the first."""
    if len(values) < 2 or len({option.type_cast_value(context, each) for each in values}) == 1:
        return
    shown = [each if isinstance(each, str) else " ".join(each) for each in values]
    fault = f"{'/'.join(option.opts)} takes one value, but is given as {' and as '.join(shown)}"
    if isinstance(option.type, click.Path):
        raise UsageError(f"{fault}. Give it once.")
    log.warning("%s. The last is used.", fault)


def _lists_names(name: str) -> bool:
    """Whether it is text in which no line begins with a number, and so cannot be features."""
    if not (exists(name) and Path(name).is_file()):  # looking would use a pipe up
        return False
    with suppress(OSError), Path(name).open("rb") as file:
        start = file.read(_OPENING_BYTES)
        return b"\n" in start and not re.search(rb"(?m)^[\s\"]*[-+.\d]|[\0,;]", start)
    return False
