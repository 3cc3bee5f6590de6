"""`hmmkit htk`: runs one of the programs, or writes launchers for all.

A program is the module of its name in lower case, with a table `USAGE` and a function `run(call)`.
"""

import logging
import os
import shlex
import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from hmmkit.base import errors
from hmmkit.base.errors import HmmkitError, UsageError, listing, require
from hmmkit.base.file_types import first_bytes
from hmmkit.base.output import replacing
from hmmkit.base.text import bytes_kept
from hmmkit.base.version import __version__
from hmmkit.htk.arguments import Option, Usage
from hmmkit.htk.call import Call, Guard
from hmmkit.htk.names import read_script

# With the hundred in which HTK numbers each program's errors.
PROGRAMS = {
    "HBuild": 3000,
    "HCompV": 2000,
    "HCopy": 1000,
    "HDMan": 1400,
    "HERest": 2300,
    "HHEd": 2600,
    "HInit": 2100,
    "HLEd": 1200,
    "HList": 1100,
    "HLStats": 1300,
    "HParse": 3100,
    "HRest": 2200,
    "HResults": 3300,
    "HVite": 3200,
}
HELP = f"""Usage: hmmkit htk NAME [ARGS]...
       hmmkit htk --install DIR

  Runs one of HTK's programs, with HTK's own arguments. Without ARGS, it lists its options.

  {listing(list(PROGRAMS)[:7])},
  {listing(list(PROGRAMS)[7:])}

Options:
  --install DIR  Write launchers under HTK's names. With DIR on the PATH, scripts run unchanged.
  --help         Show this message and exit.

Example:
  hmmkit htk --install htk-bin"""
_LAUNCHER_START = "#!/bin/sh\n# A launcher from hmmkit htk --install.\n"


def main(words: Sequence[str]) -> int:
    """Returns the exit code."""
    if not words or words[0] == "--help":
        print(HELP)
        return 0
    if words[0].partition("=")[0] == "--install":
        folders = [*words[0].split("=", 1)[1:], *words[1:]]
        require(len(folders) == 1 and bool(folders[0]), "Give --install one folder.")
        install(Path(folders[0]))
        return 0
    program = next((name for name in PROGRAMS if name.lower() == words[0].lower()), None)
    if program is None:
        raise UsageError(f"{words[0]} is not one of the programs, which are {listing(PROGRAMS)}.")
    logging.getLogger("hmmkit").setLevel(logging.WARNING)  # HTK is silent without -T
    module, guard, usual = import_module(f"hmmkit.htk.{program.lower()}"), Guard(), errors.wording
    letters = {x.name: k for k, x in module.USAGE.all_options.items() if isinstance(x, Option)}

    def wording(name: str, value: object) -> str:
        if name not in letters or value is False:
            return usual(name, value)
        return f"-{letters[name]}" + f" {value}" * (value is not None and value is not True)

    errors.wording = wording
    try:
        with bytes_kept(), guard.watching():
            _run(program, module.USAGE, module.run, words[1:], guard)
        sys.stdout.flush()
    except BrokenPipeError:  # as after HList | head, where HTK dies without a word
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except HmmkitError as error:
        number = getattr(error, "number", 19 if isinstance(error, UsageError) else 0)
        number += PROGRAMS[program] * (number < 100)
        sys.stdout.flush()
        print(f"  ERROR [+{number}]  {program}: {error}", file=sys.stderr)
        print(f" FATAL ERROR - Terminating program {program}", file=sys.stderr)
        return number % 256 or 1
    finally:
        errors.wording = usual
    return 0


def _run(
    program: str, usage: Usage, run: Callable[[Call], None], words: Sequence[str], guard: Guard
) -> None:
    if "-A" in words:
        print(program, *words, "")
    given, names = usage.parse([] if "--help" in words else words)
    call = Call(program, given, guard)
    if call.has("D"):
        print(*call.config.table(), sep="\n")
    if call.has("V"):
        print(f"\n{program} of hmmkit {__version__}, with the interface of HTK 3.4.1\n")
    if call.has("Q"):
        for name, (arguments, meaning, *_) in usage.commands.items():
            print(f"{name} {arguments:<12} {meaning}")
    elif names or any(letter not in "ACDV" for letter, _ in given):
        names += [name for script in call.every("S") for name in read_script(script)]
        call.leading, call.files = usage.split_files(names)
        run(call)
        if call.has("D"):
            print(*call.config.table(), sep="\n")
    elif not call.has("V"):
        print(*usage.summary(program), "", sep="\n")


def install(folder: Path) -> None:
    start = _LAUNCHER_START.encode()
    targets = [folder / name for name in PROGRAMS]
    if taken := [str(x) for x in targets if x.exists() and first_bytes(x, len(start)) != start]:
        raise HmmkitError(f"{listing(taken, 3)}: would be overwritten. Choose another folder.")
    # -P keeps Python from importing the modules that a project has in its own folder.
    command = f"{shlex.quote(sys.executable)} -P -m hmmkit htk"
    for target in targets:
        with replacing(target) as temporary:
            temporary.write_text(f'{_LAUNCHER_START}exec {command} {target.name} "$@"\n')
            temporary.chmod(0o755)
    print(f'To use them: export PATH={shlex.quote(str(folder.resolve()))}:"$PATH"')
