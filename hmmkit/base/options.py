"""How an option is declared, and the options that most commands share.

Each package declares its options in its options.py, as fields of groups. A command's class
inherits its groups, and the doors make their flags, arguments and help from that class.
"""

import math
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import cache, wraps
from inspect import Parameter, Signature, get_annotations, getdoc, signature
from typing import (
    Any,
    ClassVar,
    Concatenate,
    NamedTuple,
    ParamSpec,
    Self,
    TypeVar,
    dataclass_transform,
    get_args,
)

from hmmkit.base.errors import listing, option, refuse_options, report_unused, require
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.records import Call, plain, recording
from hmmkit.base.text import PathLike

Arguments = ParamSpec("Arguments")
Given = TypeVar("Given")
Result = TypeVar("Result")
MODEL_HELP = "An hmmkit model, HTK's model files (repeatable), or the built-in digits or english."


class Declaration(NamedTuple):
    help: str  # `name` is another option. If the default is True, it says what False does
    usual: object = None  # what help gives as the default, where that is settled later
    least: float | None = None
    most: float = math.inf
    choices: Collection[str] = ()  # of a mapping, each has its own help
    neutral: object = None  # a value that does nothing, and so is never refused
    kind: str | None = None  # of model, "discrete" or "cs", if the other kind refuses it
    metavar: str | None = None
    is_output: bool = False
    is_repeatable: bool = False

    def checked(self, name: str, value: Any) -> Any:
        if self.choices:
            value = str(value).lower()
            require(
                value in self.choices, f"{option(name)} must be one of {listing(self.choices)}."
            )
        if self.least is not None:
            span = f"be from {self.least} to {self.most}"
            if self.most == math.inf:
                span = f"be at least {self.least}" if self.least else "not be negative"
            require(self.least <= value <= self.most, f"{option(name)} must {span}.")
        return value


def optional(help: str, default: object = None, **details: Any) -> Any:
    """The `details` are those of `Declaration`."""
    return field(default=default, metadata={"declared": Declaration(help, **details)})


def required(help: str, **details: Any) -> Any:
    return field(metadata={"declared": Declaration(help, **details)})


def output(help: str, usual: str | None = None, **details: Any) -> Any:
    return optional(help, usual=usual, is_output=True, **details)


def repeatable(help: str, **details: Any) -> Any:
    return optional(f"{help.removesuffix('.')}; repeatable.", (), is_repeatable=True, **details)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field, required))
class Options:
    """A group of options, or several. Each group's `check` refuses what does not go together."""

    heading: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __init_subclass__(cls, heading: str = "Options") -> None:
        cls.heading, cls.__doc__ = heading, cls.__doc__ or heading
        # Compiling methods for each of some fifty groups would slow a short command by 7%.
        dataclass(cls, kw_only=True, init=False, eq=False, repr=False)

    def __init__(self, *values: Any, **named: Any) -> None:
        given = self.signature().bind(*values, **named).arguments
        for each in fields(self):
            value, declared = given.get(each.name, each.default), each.metadata.get("declared")
            if each.type == Paths or (declared and declared.is_repeatable):
                # One value or many, as a tuple. A Lexicon is neither, and stays as it is.
                is_many = value is None or isinstance(value, str | os.PathLike | Iterable)
                value = tuple(as_paths(value)) if is_many else value
            elif declared and value is not None:
                value = declared.checked(each.name, value)
            setattr(self, each.name, value)
        self.in_each_group("check")

    @classmethod
    @cache
    def signature(cls) -> Signature:
        parameters = [
            Parameter(
                each.name,
                Parameter.KEYWORD_ONLY if each.kw_only else Parameter.POSITIONAL_OR_KEYWORD,
                default=Parameter.empty if each.default is MISSING else each.default,
                annotation=each.type,
            )
            for each in fields(cls)
            if each.init
        ]
        return Signature(sorted(parameters, key=lambda parameter: parameter.kind))

    def in_each_group(self, method: str) -> None:
        for group in reversed(type(self).__mro__):
            if method in vars(group):
                vars(group)[method](self)

    @classmethod
    def of(cls, other: "Options", **changes: Any) -> Self:
        """With the values of those options that `other` has too."""
        names = {each.name for each in fields(cls) if each.init} & vars(other).keys()
        return cls(**{name: getattr(other, name) for name in names} | changes)

    @classmethod
    def by_heading(cls) -> dict[str, list[tuple[Field[Any], Declaration]]]:
        found: dict[str, list[tuple[Field[Any], Declaration]]] = {}
        left = {each.name: each for each in fields(cls) if each.metadata}
        for group in cls.__mro__[:-2]:
            for each in (left.pop(name) for name in get_annotations(group) if name in left):
                members = found.setdefault(vars(group)["heading"], [])
                members.append((each, each.metadata["declared"]))
        return found

    @property
    def files(self) -> list[PathLike]:
        """Those that are read, and so must not be written. The inputs may stand for others."""
        return [path for paths in self._paths(written=False).values() for path in as_paths(paths)]

    @property
    def further_outputs(self) -> dict[str, Any]:
        return {option(x): path for x, path in self._paths(written=True).items() if x != "out"}

    def _paths(self, written: bool) -> dict[str, Any]:
        named = [each for each in fields(self) if each.metadata and names_files(each)]
        return self.values(*(x.name for x in named if x.metadata["declared"].is_output == written))

    def as_call(self, command: str) -> Call:
        """What a record keeps of them."""
        files = [each.name for each in fields(self) if names_files(each)]
        values = {}
        for each in fields(self):
            if each.metadata or each.name in files:
                value = plain(getattr(self, each.name), float in (each.type, *get_args(each.type)))
                if value not in (None, [], each.default):
                    values[each.name] = value
        written = self._paths(written=True)
        return Call(command, values, [name for name in files if name not in written], written)

    def given(self, *names: str) -> Mapping[str, object]:
        """Those of the options that were given to some effect, as the user wrote them."""
        found = {}
        for name in names:
            each, value = self.__dataclass_fields__[name], getattr(self, name)
            if value not in (each.default, each.metadata["declared"].neutral):
                found[option(name, value if isinstance(value, bool) else None)] = True
        return found

    def values(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def refuse(self, reason: str, *names: str) -> None:
        refuse_options(reason, self.given(*names))

    def refuse_for(self, kind: str) -> None:
        """Those that only the other kind of model has."""
        declared = [each for each in fields(self) if each.metadata]
        names = [x.name for x in declared if x.metadata["declared"].kind not in (None, kind)]
        other, spelt = ("discrete", "discrete") if kind == "cs" else ("cs", "continuous")
        owner = option("kind", other) if hasattr(self, "kind") else f"a {spelt}-state model"
        self.refuse(f"only {owner} has that", *names)

    def report_unused(self, reason: str, *names: str) -> None:
        report_unused(reason, self.given(*names))

    def require_at_most_one(self, *names: str) -> None:
        require(len(self.given(*names)) <= 1, f"Give only one of {listing(map(option, names))}.")


def command(
    options: Callable[Arguments, Given],
) -> Callable[[Callable[[Given], Result]], Callable[Arguments, Result]]:
    """Makes a function of an object of options take that object's arguments, and be recorded."""

    def made(function: Callable[[Given], Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def recorded(given: Any) -> Result:
            with recording(given.as_call(function.__name__.replace("_", "-"))):
                return function(given)

        return _taking(options, recorded, 0)

    return made


def method(
    options: Callable[Arguments, Given],
) -> Callable[[Callable[[Any, Given], Result]], Callable[Concatenate[Any, Arguments], Result]]:
    """Like `command`, with `self` or `cls` in front."""
    return lambda function: _taking(options, function, 1)


def _taking(options: Any, function: Callable[..., Result], leading: int) -> Callable[..., Result]:
    stated, taken = signature(function), options.signature()

    @wraps(function)
    def call(*values: Any, **named: Any) -> Result:
        try:
            taken.bind(*values[leading:], **named)
        except TypeError as error:
            raise TypeError(f"{function.__qualname__}(): {error}") from None
        given = options(*values[leading:], **named)
        given.in_each_group("warn")
        return function(*values[:leading], given)

    parameters = [*list(stated.parameters.values())[:leading], *taken.parameters.values()]
    call.__dict__["__signature__"] = stated.replace(parameters=parameters)
    lines = ["\n\n".join(filter(None, map(getdoc, (options, function))))]
    for heading, members in options.by_heading().items():
        lines.append(f"\n{heading}:")
        for each, declared in members:
            name = each.name + "=False" * (each.default is True)
            choices = f" One of {listing(declared.choices)}." * bool(declared.choices)
            lines.append(f"    {name}: {declared.help}{choices}{default_note(each)}")
    call.__doc__ = "\n".join(lines)
    return call


def names_files(each: Field[Any]) -> bool:
    return os.PathLike[str] in get_args(each.type)


def default_note(each: Field[Any]) -> str:
    declared = each.metadata["declared"]
    usual = each.default if declared.usual is None else declared.usual
    is_plain = usual in (None, MISSING, ()) or isinstance(usual, bool) or usual == 0 == each.default
    return "" if is_plain else f"  [default: {usual}]"


class Listed(Options, heading="Inputs"):
    inputs: Paths = field(default=(), kw_only=False)
    script: PathLike | None = optional("File of input paths, one a line; - for standard input.")


class Configured(Options, heading="Inputs"):
    config: Paths | None = repeatable(
        "Front end for audio: a config file or a built-in name. Later ones override."
    )


class Sourced(Listed, Configured):
    """Inputs that have features, or are given them."""


class Labelled(Options, heading="Inputs"):
    labels: Paths | None = repeatable(
        "Transcripts: a label file, TextGrid, Kaldi or Sphinx text, or a folder.",
        usual="those beside the recordings",
    )


class SpeakerOptions(Options, heading="Speakers"):
    speaker_mask: str | None = optional("Pattern of ids, with % for the speaker's letters.")
    speakers: PathLike | None = optional("File with an id and its speaker on each line.")


class Printed(Options):
    out: PathLike | None = output("File to write.", "standard output")


class ModelList(Options, heading="Model"):
    hmm_list: PathLike | None = optional("HTK's list of models, for a tied model file.")


class ModelFiles(ModelList, heading="Model"):
    model: Paths = required(MODEL_HELP, is_repeatable=True)


class Wild(Options, heading="Uncertainty"):
    keep_wild: bool = optional("Do not take a few values far from all others for missing.", False)


class Weighing(Wild, heading="Uncertainty"):
    variance_scale: float | None = optional(
        "Multiply the features' variances by this. A model keeps that of its training.",
        usual="the model's, or 1",
        least=0,
        most=10**12,
    )
    alternatives: bool = optional("Use only the features' first choice.", True)

    def check(self) -> None:
        if getattr(self, "confidence", None) is False:
            self.refuse(f"{option('confidence', False)} leaves no variances", "variance_scale")


class Uncertain(Weighing, heading="Uncertainty"):
    confidence: bool = optional("Ignore the features' variances.", True)


class NoiseScale(Options, heading="Continuous-state models"):
    noise_scale: float | None = optional(
        "Factor on E + C, for correlated frames.", usual="the model's", neutral=1, kind="cs"
    )
