"""Looks over a command line before click does, for repeated options and for HTK's habits."""

import logging
import os
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

import click

from hmmkit.base.errors import UsageError, require
from hmmkit.base.paths import exists
from hmmkit.cli import htk_habits

log = logging.getLogger(__name__)

_OPENING_BYTES = 2048
_DATA_SUFFIXES = (".csv", ".lab", ".mlf", ".rec", ".tsv", ".wav")


class ScreeningGroup(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """`htk` is started without click, so it is no command of the group."""
        super().format_commands(ctx, formatter)
        with formatter.section("For scripts that call HTK"):
            formatter.write_dl(
                [("htk", "Runs HCopy, HERest, HVite and others, with HTK's arguments.")]
            )

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if ctx.resilient_parsing:  # shell completion
            return super().resolve_command(ctx, args)
        if args[0] not in self.commands:
            for program, advice in htk_habits.PROGRAMS.items():
                require(args[0].lower() != program.lower(), f"{program} is HTK's. {advice}")
        name, command, words = super().resolve_command(ctx, args)
        if command is not None and "--help" not in words:
            words = _screened(click.Context(command, ctx, name), words)
        return name, command, words


def _screened(context: click.Context, words: Sequence[str]) -> list[str]:
    """The words without those of HTK's that cannot matter. All its other letters are refused."""
    words, refusals = _without_htk_letters(context, words)
    values, inputs = _all_values(context, words)
    _report_leading_files(str(context.info_name), inputs)
    if refusals:
        raise UsageError("\n".join(refusals))
    for option in _options(context):
        if not (option.multiple or option.is_flag):
            _check_repeats(context, option, values.get(option.name, ()))
    return words


def _options(context: click.Context) -> list[click.Option]:
    return [each for each in context.command.params if isinstance(each, click.Option)]


def _without_htk_letters(
    context: click.Context, words: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Also a message for each letter that is refused."""
    command = str(context.info_name)
    own = {flag: option for option in _options(context) for flag in option.opts}
    letters, file_letters = (
        htk_habits.letters_for(command),
        htk_habits.FILE_LETTERS.get(command, {}),
    )
    kept, refusals, rest = [], [], list(words)
    while rest and (word := rest[0]) != "--":
        taken = 1
        if word in file_letters and rest[1:] and not _is_number(rest[1]):
            refusals.append(f"{word} {rest[1]} is HTK's. {file_letters[word]}")
            taken = 2
        elif word in own:
            taken += 0 if own[word].is_flag else own[word].nargs
            kept += rest[:taken]
            if own[word].name == "beam" and _is_widening(rest[2:4]):
                log.warning("%s %s are not used: the beam widens by itself.", *rest[2:4])
                taken += 2
        elif word in letters:
            letter = letters[word]
            # -T in front of a file has lost its number, and the file must not vanish with it.
            if not letter.is_harmless or all(map(_is_number, rest[1 : 1 + letter.values])):
                taken += letter.values
            if letter.is_harmless:
                log.warning("%s is not used. %s", word, letter.advice)
            else:
                refusals.append(f"{word} is HTK's. {letter.advice}")
        else:
            kept.append(word)
        del rest[:taken]
    return kept + rest, refusals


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


def _report_leading_files(command: str, inputs: Sequence[str]) -> None:
    """Only a warning, since it is a guess. The command then says what is wrong with the input."""
    kinds = htk_habits.LEADING_FILES.get(command, [])
    leading = list(zip(kinds, inputs, strict=False))
    if len(leading) < len(kinds):
        return
    for kind, name in leading:
        if kind.resembles_data and Path(name).suffix == Path(inputs[-1]).suffix:
            return
        if (text := _opening_lines(name)) is None or not kind.fits(text):
            return
    for kind, name in leading:
        log.warning("%s looks like HTK's %s, but is read as data. %s", name, kind.what, kind.advice)


def _opening_lines(name: str) -> str | None:
    """None for data, and for a pipe, which looking would use up."""
    if name == os.devnull:  # often given as the list of labels
        return ""
    try:
        if Path(name).suffix.lower() in _DATA_SUFFIXES or not Path(name).is_file():
            return None
        with Path(name).open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(_OPENING_BYTES)
    except OSError:
        return None
    whole_lines = text.rpartition("\n")[0] if len(text) == _OPENING_BYTES else text
    return whole_lines + "\n" if whole_lines.strip() else None
