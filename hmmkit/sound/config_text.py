"""The syntax of config files: MODULE: KEY = VALUE, comments, #include, and the built-in names."""

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, listing, suggestion
from hmmkit.base.text import PathLike, line_error, read_lines

_MOST_INCLUDES = 100
_KEY = r"(?:(\w+)\s*:\s*)?(\w+)\s*=\s*"
# As in HTK, another entry may follow on the same line.
_ENTRY = re.compile(rf"""{_KEY}("[^"]*"|'[^']*'|\S.*?)(?:\s+(?={_KEY})|$)""")
# "# include the energy" is a comment, and so is "# include energy" if no file has that name.
_NAME = r"""[ \t]*(?:"([^"\n]+)"|'([^'\n]+)'|<([^>\n]+)>)"""
_INCLUDE = re.compile(rf"(?im)#(?:[ \t]*include{_NAME}|include\b(.*)|[ \t]+include[ \t]+(\S+) *$)")
_COMMENT = re.compile(rf"(?im)(?!{_INCLUDE.pattern.removeprefix('(?im)')})#.*")


class ConfigLine(NamedTuple):
    """A line that is no entry has an empty key, and its text as the value."""

    path: str
    line: int | None
    module: str
    key: str
    value: str

    @property
    def place(self) -> str:
        return self.path if self.line is None else f"{self.path}:{self.line}"

    @property
    def name(self) -> str:
        return f"{self.module}: {self.key}" if self.module else self.key


def built_in_configs() -> dict[str, Path]:
    files = sorted(Path(import_module("hmmkit.configs").__path__[0]).iterdir())
    return {file.stem: file for file in files if file.suffix == ".cfg"}


def find_config(name: PathLike) -> PathLike:
    """The file of this name or, where there is none, the built-in config."""
    if name == "-" or (Path(name).exists() and not Path(name).is_dir()):
        return name
    built_in = built_in_configs()
    if str(name) not in built_in:
        raise HmmkitError(
            f"{name}: is neither a file nor a built-in config ({listing(built_in)})."
            + suggestion(str(name), built_in)
        )
    return built_in[str(name)]


def entries_of_line(text: str, path: str, line: int | None = None) -> Iterator[ConfigLine]:
    while text and (match := _ENTRY.match(text)):
        module, key, value = match[1] or "", match[2], match[3]
        yield ConfigLine(path, line, module.upper(), key.upper(), value.strip("\"'"))
        text = text[match.end() :]
    if text:
        yield ConfigLine(path, line, "", "", text)


def read_entries(path: PathLike, included: list[Path] | None = None) -> Iterator[ConfigLine]:
    """With those of included files in their places."""
    included = [] if included is None else included
    for number, text in read_lines(path, comment=_COMMENT):
        before, mark, _ = text.partition("#")
        yield from entries_of_line(before.strip(), str(path), number)
        match = _INCLUDE.match(text, len(before)) if mark else None
        if match and (other := _included_file(match, path, number)):
            included.append(other)
            if len(included) > _MOST_INCLUDES:
                raise line_error(path, number, f"{other} includes itself. Remove this line.")
            yield from read_entries(other, included)


def _included_file(match: re.Match[str], path: PathLike, line: int) -> Path | None:
    *_, may_be_a_comment = groups = match.groups()
    name = next((group for group in groups if group), "").partition("#")[0].strip()
    for file in Path(path).parent / name, Path(name), built_in_configs().get(name):
        if file and len(name) < 256 and file.is_file():
            return file
    if may_be_a_comment:
        return None
    raise line_error(
        path, line, f"there is no file '{name[:200]}' to include. Give its path from this file."
    )
