"""The `hmmkit` group, whose commands are made from the declarations of their options."""

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, get_args, get_origin

import click
from click.shell_completion import CompletionItem

import hmmkit
from hmmkit.base.errors import listing, require
from hmmkit.base.options import Declaration, Options, default_note, names_files
from hmmkit.base.records import spelling
from hmmkit.base.text import text_encoding
from hmmkit.cli.flags import EXAMPLES, as_typed, command_line, flags_of
from hmmkit.cli.screening import refuse_htk_program, screened

_FILE = click.Path(readable=False)  # for completion; the commands give the better errors
# The package whose options.py declares each command, in a class of the command's name.
_PACKAGES = {
    "align": "halign hvowels",
    "api": "hplot",
    "corpus": "hcopy hlist",
    "decode": "hvite-unc",
    "labels": "hled",
    "language": "hdict hexport hlstats",
    "lattices": "hlattice",
    "score": "hresults",
    "train": "hinit hrest-unc htie htransform",
    "train.discriminative": "hmmirest",
}
_PACKAGE_OF = {name: package for package, names in _PACKAGES.items() for name in names.split()}
COMMANDS = sorted(["demo", *_PACKAGE_OF])
_ENCODING = click.Option(
    ["--encoding"],
    metavar="NAME",
    expose_value=False,
    callback=lambda context, _, name: context.with_resource(text_encoding(name)),
    help="Of the text files that are not Unicode, such as cp1251.  [default: Windows-1252]",
)


class _Command(click.Command):
    def __init__(self, name: str, options: type[Options]) -> None:
        self._name, self._groups = name, dict[str, list[click.Option]]()
        self._choices: dict[str, tuple[str, str]] = {}  # those that have a flag of their own
        for heading, members in options.by_heading().items():
            self._groups[heading] = [x for member in members for x in self._flags(*member)]
        self._groups.setdefault("Inputs", []).append(_ENCODING)
        params: list[click.Parameter] = [x for group in self._groups.values() for x in group]
        for each in options.__dataclass_fields__.values():
            if not each.kw_only:
                is_required = each.default is MISSING
                params.append(click.Argument([each.name], is_required, nargs=-1, type=_FILE))
        text = self._worded(inspect.getdoc(options) or "")
        examples = [f"  hmmkit {line}" for line in EXAMPLES if line.split()[0] == name]
        text += "\n".join(["\n\n\b", f"Example{'s' * (len(examples) > 1)}:", *examples])
        super().__init__(name, callback=self._call, params=params, help=text)

    def _flags(self, field: Field[Any], declared: Declaration) -> Iterator[click.Option]:
        name, default, kinds = field.name, field.default, _kinds(field.type)
        flags = flags_of(self._name, name, default is not True)
        details: dict[str, Any] = {"help": self._worded(declared.help + default_note(field))}
        if isinstance(declared.choices, Mapping):
            for value, text in list(declared.choices.items())[1:]:
                self._choices[f"as_{value}"] = name, value
                flags = flags_of(self._name, name, value)
                yield click.Option([*flags, f"as_{value}"], is_flag=True, help=text)
            return
        if default is True:  # by flag_value, some versions of click would apply it unasked
            details |= {"is_flag": True, "callback": lambda _, __, given: not given}
        elif default is False:
            details["is_flag"] = True
        elif bool in kinds:
            flags[-1] += "/" + flags_of(self._name, name, False)[-1]
            details["default"] = None
        else:
            kind: Any = _FILE if names_files(field) else kinds[0]
            if declared.choices:
                kind = click.Choice(list(declared.choices), case_sensitive=False)
            details |= {"type": kind, "metavar": declared.metavar, "nargs": 1 + (tuple in kinds)}
            details["multiple"] = declared.is_repeatable
            details |= {"required": True} if default is MISSING else {"default": default}
            if name in ("model", "config"):
                details["shell_complete"] = _complete_built_in
        yield click.Option([*flags, name], **details)

    def _worded(self, text: str) -> str:
        return re.sub(r"`(\w+)`", lambda name: as_typed(self._name, (), name[1], None), text)

    def _call(self, **arguments: Any) -> None:
        chosen = [choice for key, choice in self._choices.items() if arguments.pop(key)]
        flags = (as_typed(self._name, (), *each) for each in chosen)
        require(len(chosen) <= 1, f"Give only one of {listing(flags)}.")
        click.get_current_context().call_on_close(
            partial(spelling.reset, spelling.set(command_line))
        )
        getattr(hmmkit, self._name.replace("-", "_"))(**arguments, **dict(chosen))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, flags in self._groups.items():
            with formatter.section(heading):
                formatter.write_dl([row for x in flags if (row := x.get_help_record(ctx))])


def _kinds(annotation: Any) -> list[Any]:
    """The types within it, the innermost first."""
    inner = [kind for each in get_args(annotation) for kind in _kinds(each)]
    return [*inner, get_origin(annotation) or annotation]


def _complete_built_in(_: object, flag: click.Parameter, typed: str) -> list[CompletionItem]:
    """Built-in names, unless a file begins in the same way."""
    from hmmkit.sound.config_text import built_in_configs

    names = ["digits", "english"] if flag.name == "model" else built_in_configs()
    found = [CompletionItem(name) for name in names if name.startswith(typed)]
    if found and not any(path.name.startswith(typed) for path in Path().iterdir()):
        return found
    return [CompletionItem(typed, type="file")]


@click.command()
@click.option("--work", type=_FILE, help="New folder in which to keep the files.")
def demo(work: str | None) -> None:
    """Run a whole experiment on synthetic digits.

    \b
    Example:
      hmmkit demo --work hmmkit-demo
    """
    from hmmkit.cli.demo import run_demo

    run_demo(work)


@cache
def command_named(name: str) -> click.Command:
    """Made when it is asked for, so that no command waits for the others' options."""
    if name == "demo":
        return demo
    module = import_module(f"hmmkit.{_PACKAGE_OF[name]}.options")
    return _Command(name, getattr(module, name.title().replace("-", "")))


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return command_named(cmd_name) if cmd_name in COMMANDS else None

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
        if args[0] not in COMMANDS and not ctx.resilient_parsing:  # which completion is
            refuse_htk_program(args[0])
            self.commands = {name: command_named(name) for name in COMMANDS}  # for its guesses
        name, command, words = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing and "--help" not in words:
            words = screened(click.Context(command, ctx, name), words)
        return name, command, words


@click.group(cls=_Program, context_settings={"help_option_names": ["--help"]})
@click.version_option(hmmkit.__version__)
def program() -> None:
    """A speech toolkit in the style of HTK, whose features can say how far to trust them.

    \b
    Example:
      hmmkit demo
    """
