"""The trained models that come with the package. NOTICE says what they were trained on."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from hmmkit.base.defaults import PRETRAINED
from hmmkit.base.errors import option, require
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.labels.phone_set import ENGLISH
from hmmkit.language.options import Words

Searching = TypeVar("Searching", bound=Words)
_PENALTIES = {"digits": -80.0, ENGLISH: -8.0}


class BuiltIn(NamedTuple):
    model: Path
    dictionary: Path | None  # without one, its words are its phones
    penalty: float  # for those words, without a language model


def built_in_model(name: PathLike) -> BuiltIn | None:
    """A file of the same name wins."""
    if str(name) not in _PENALTIES or Path(name).is_file():
        return None
    return shipped_model(str(name))


def shipped_model(name: str) -> BuiltIn:
    stem = PRETRAINED / name
    dictionary = None if name == ENGLISH else stem.with_suffix(".dict")
    return BuiltIn(stem.with_suffix(".h5"), dictionary, _PENALTIES[name])


def with_built_in_file(names: Paths) -> list[PathLike]:
    """A model's files, with a built-in model's in place of its name."""
    paths = as_paths(names)
    require(bool(paths), f"No model. Give one with {option('model')}.")
    built_in = built_in_model(paths[0])
    return paths if built_in is None else [built_in.model, *paths[1:]]


def with_built_in(built_in: BuiltIn | None, options: Searching) -> Searching:
    """A built-in model's own dictionary and penalty stand in for those that were not given."""
    if built_in is None:
        return options
    has_other_words = options.dictionary and built_in.dictionary is None
    if options.penalty is None and not (options.lm or has_other_words):
        options = replace(options, penalty=built_in.penalty)
    return replace(options, dictionary=options.dictionary or built_in.dictionary)
