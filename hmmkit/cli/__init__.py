"""The `hmmkit` program: turns errors and signals into messages and exit codes."""

import ctypes
import gc
import io
import logging
import os
import signal
import sys
from contextlib import suppress
from functools import partial
from typing import NoReturn, TextIO

from hmmkit.base import errors, forks, unfinished
from hmmkit.base.errors import HmmkitError, UsageError
from hmmkit.base.messages import bars_hidden
from hmmkit.cli.flags import as_typed

STOPPING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's numbers
_SAVING_MEMORY = {"--beam": "a narrower beam with -t, ", "--jobs": "fewer --jobs, "}


class _Messages(logging.StreamHandler[TextIO]):
    def format(self, record: logging.LogRecord) -> str:
        return "Warning: " * (record.levelno >= logging.WARNING) + record.getMessage()

    def emit(self, record: logging.LogRecord) -> None:
        with bars_hidden():
            super().emit(record)


def main() -> NoReturn:
    for number in STOPPING_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    for name in _BLAS_THREADS:  # --jobs owns the cores
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # results are UTF-8 in any locale, as files are
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    logging.getLogger("hmmkit").addHandler(_Messages())
    logging.getLogger("hmmkit").setLevel(logging.INFO)
    gc.set_threshold(100_000)  # hardly anything here forms a cycle
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)  # or each utterance's arrays would be paged in anew
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
    flags = frozenset(word for word in sys.argv if word.startswith("-"))
    wording, errors.wording = errors.wording, partial(as_typed, "".join(sys.argv[1:2]), flags)
    permission = forks.ARE_ALLOWED.set(True)
    try:
        if sys.argv[1:2] == ["htk"]:  # click would neither parse these nor start quickly enough
            from hmmkit.htk import programs

            sys.exit(programs.main(sys.argv[2:]))
        from hmmkit.cli.program import program  # only now, so that Ctrl-C meanwhile is quiet

        program(prog_name="hmmkit")
    except HmmkitError as error:
        _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        _fail(f"{error.filename or 'standard output'}: {error.strerror or error}.")
    except MemoryError:
        _fail(f"Out of memory. {_memory_advice(sys.argv[1])}")
    finally:
        errors.wording = wording
        forks.ARE_ALLOWED.reset(permission)
        gc.freeze()  # spares the collections at exit
    sys.exit(0)


def _memory_advice(name: str) -> str:
    """Names only options that the command has."""
    options: set[str] = set()
    if name != "htk":
        from hmmkit.cli.program import command_named

        options = {spelling for each in command_named(name).params for spelling in each.opts}
    elif sys.argv[2].lower() in ("herest", "hvite"):
        options = {"--beam"}
    ways = [way for option, way in _SAVING_MEMORY.items() if option in options]
    return f"Try {''.join(ways)}shorter inputs, or a machine with more memory."


def _stop(number: int, _: object) -> None:
    """Dies of the signal, as shells expect. An exception could be lost inside a library."""
    unfinished.remove_all()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # a container's first process does not die of signals


def _fail(message: str, code: int = 1) -> NoReturn:
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:  # Python would try again at exit, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with suppress(OSError):
        print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
