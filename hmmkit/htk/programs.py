"""`hmmkit htk`: runs one of the programs, or writes launchers for all.

A program is the module of its name in lower case, with a table `USAGE` and a function `run(call)`.
"""

import logging
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from hmmkit.base.errors import HmmkitError, UsageError, listing, require
from hmmkit.base.output import replacing
from hmmkit.base.signatures import first_bytes
from hmmkit.base.text import bytes_kept
from hmmkit.base.version import __version__
from hmmkit.htk.arguments import Usage, parse, split_files
from hmmkit.htk.call import Call
from hmmkit.htk.configuration import Configuration
from hmmkit.htk.faults import NumberedError, report_error
from hmmkit.htk.file_names import read_script
from hmmkit.htk.guard import Guard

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
    try:
        guard = Guard()
        with bytes_kept(), guard.listening(), guard.writing():
            _run(program, words[1:], guard)
        sys.stdout.flush()
    except BrokenPipeError:  # as after HList | head, where HTK dies without a word
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except HmmkitError as error:
        number = error.number if isinstance(error, NumberedError) else PROGRAMS[program]
        return report_error(program, number, error)
    return 0


def _run(program: str, words: Sequence[str], guard: Guard) -> None:
    module, hundred = import_module(f"hmmkit.htk.{program.lower()}"), PROGRAMS[program]
    usage: Usage = module.USAGE
    if "-A" in words:
        print(program, *words, "")
    given, names = ([], []) if "--help" in words else parse(usage, words, hundred)
    letters = {letter for letter, _ in given}
    config = Configuration(program, [values[0] for letter, values in given if letter == "C"])
    if "D" in letters:
        print(*config.table(), sep="\n")
    if "V" in letters:
        print(f"\n{program} of hmmkit {__version__}, with the interface of HTK 3.4.1\n")
    if "Q" in letters and usage.commands:
        print(usage.commands)
        return
    if not names and letters <= set("ACDV"):
        if "V" not in letters:
            print(*usage.summary(program), "", sep="\n")
        return
    names += [name for letter, values in given if letter == "S" for name in read_script(values[0])]
    module.run(Call(program, given, *split_files(usage, names, hundred), config, guard))
    if "D" in letters:
        print(*config.table(), sep="\n")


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
