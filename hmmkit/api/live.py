"""hvite-unc on a stream: reads sound as it comes, and writes its words at each pause."""

import fcntl
import io
import logging
import os
import select
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any, TextIO

from numpy.typing import NDArray

from hmmkit.api.engine import Engine
from hmmkit.api.listener import live_search, live_searcher
from hmmkit.base import checksums
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option, require
from hmmkit.base.file_types import compressing, first_bytes
from hmmkit.base.options import Configured, ModelFiles
from hmmkit.base.output import is_stream, mark_as_ours, text_output
from hmmkit.base.paths import as_paths, named_path
from hmmkit.base.text import PathLike, unreadable
from hmmkit.corpus.pipes import STANDARD_INPUT
from hmmkit.decode.options import HviteUnc, Recognition
from hmmkit.features.running import RunningFrontEnd
from hmmkit.labels.labels import Annotation, Extent, Label, spoken_words
from hmmkit.labels.output import LabelOutput
from hmmkit.sound.config_file import read_config
from hmmkit.sound.decoding import Sound
from hmmkit.sound.recording import on_16_bit_scale
from hmmkit.sound.source import Headerless
from hmmkit.sound.stream import SoundStream, is_wav

log = logging.getLogger(__name__)

_STREAMING_FORMATS = "mlf", "lab", "ctm", "csv", "tsv", "trn"
_SERVED = {"live", "pause", "out", "format", "dictionary", "phones", "lattices", "jobs"}
_SERVED |= {x.name for group in (Recognition, ModelFiles, Configured) for x in fields(group)}
_UNADAPTED = "adaptation takes all of a speaker's speech, so a stream is heard without it"
_REASONS = {
    "a stream has no transcript": "align filler labels lengths_from",
    _UNADAPTED: "adapt transforms save_transforms speakers speaker_mask",
    "a stream is one input, and is searched here": "script scheduler shard skip_bad",
}
_OTHERWISE = "that takes whole utterances, so record the sound and give the file"
_STOPPING = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_PIPE_BYTES = 1 << 20
_WAKING = 0.1  # seconds between looks for a signal, while nothing comes
_CLEAR = "\r\x1b[K"


def listen(options: HviteUnc) -> dict[str, str]:
    """As `hvite_unc`, which gives the utterances that were skipped."""
    _refuse_unserved(options)
    entries, output = as_paths(options.inputs), LabelOutput.of(options.out, options.format)
    require(len(entries) == 1, f"{option('live', True)} takes one input: a pipe, a file or -.")
    require(
        output.format_name in _STREAMING_FORMATS and not output.is_folder,
        f"Live words go to one stream or file, as {listing(_STREAMING_FORMATS)}. "
        f"Choose one of those with {option('format')}; hled converts them afterwards.",
    )
    named = named_path(entries[0])
    path = STANDARD_INPUT if str(named.path) == "-" else named.path
    name = "standard input" if path == STANDARD_INPUT else path
    stream_id = "stdin" if named.id == "-" else named.id
    output.check([stream_id], [options.files, path])
    engine, config = Engine.load(options.model, options.hmm_list), read_config(options.config)
    with ExitStack() as stack:
        source = stack.enter_context(_Source(path, name))
        searcher = live_searcher(engine, options)
        engine.report_unused_in_search(options, searcher)
        if engine.is_adapted and options.adapt is None:
            log.warning("This model does better on files: %s.", _UNADAPTED)
        rate, blocks = source.sound(config.source.headerless if config else None)
        sound = RunningFrontEnd(engine.front_end, config, rate, name)
        search = live_search(engine, searcher, sound, options, options.pause)
        stack.enter_context(source.ending_at_signals())
        write = stack.enter_context(_writing(output, stream_id, options))
        show = stack.enter_context(_status_line())
        for block in blocks:
            for labels in search.feed(on_16_bit_scale(block, name)):
                show(list)
                write(labels)
            show(search.partial)
        show(list)
        write(search.finish())
    return {}


def _refuse_unserved(options: HviteUnc) -> None:
    """Any option that is not known to act, so that a new one is never ignored."""
    served = _SERVED | ({"adapt"} if options.adapt is False else set())
    others = [each.name for each in fields(options) if each.metadata and each.name not in served]
    for reason, names in _REASONS.items():
        options.refuse(reason, *(name for name in others if name in names.split()))
    options.refuse(_OTHERWISE, *others)
    options.report_unused("a stream is searched on one core", "jobs")


class _Source(ExitStack):
    """A pipe or a file, which a signal can bring to its end."""

    def __init__(self, path: Path, name: object) -> None:
        super().__init__()
        self._path, self._name, self._signal, self._is_drained = path, name, 0, False
        try:
            place = 0 if path == STANDARD_INPUT else path  # a socket cannot be opened by its name
            self._file = self.enter_context(io.FileIO(place, closefd=place != 0))
        except OSError as error:
            raise HmmkitError(unreadable(path, error)) from None
        require(
            not self._file.isatty(),
            f"{name} is a terminal. Pipe sound in, as from arecord, or: sox -d -t wav -",
        )
        with suppress(
            OSError, AttributeError
        ):  # so that a recorder loses nothing while we are busy
            fcntl.fcntl(self._file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def sound(self, bare: Headerless | None) -> tuple[int, Iterator[NDArray[Any]]]:
        """Its sample rate, and its blocks. A file, unlike a pipe, may be of any format."""
        path = self._path
        if is_stream(path) or is_wav(first_bytes(path, 12)):
            stream = SoundStream(self._read, bare, self._name)
            return stream.layout.sample_rate, stream.blocks()
        whole = Sound(path, bare)
        seconds = (x for x in range(0, whole.frames, whole.rate) if not self._signal)
        return whole.rate, (whole.read(x, x + whole.rate) for x in seconds)

    @contextmanager
    def ending_at_signals(self) -> Iterator[None]:
        """The signal has its usual effect once the block is over, or when it comes again."""

        def restore() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def note(number: int, _: object) -> None:
            self._signal = number
            restore()

        is_main = threading.current_thread() is threading.main_thread()
        heeded = [x for x in _STOPPING if signal.getsignal(x) not in (signal.SIG_IGN, None)]
        usual = {number: signal.signal(number, note) for number in heeded if is_main}
        try:
            yield
        finally:
            restore()
            if self._signal:
                signal.raise_signal(self._signal)

    def _read(self) -> bytes:
        """After a signal, only what is already in the pipe."""
        while not self._is_drained:
            self._is_drained = bool(self._signal)
            if select.select([self._file], [], [], _WAKING)[0]:
                return self._file.read(_PIPE_BYTES if self._is_drained else 1 << 16)
        return b""


@contextmanager
def _writing(
    output: LabelOutput, stream_id: str, options: HviteUnc
) -> Iterator[Callable[[Sequence[Label]], None]]:
    """The stream is one utterance. Only in trn, which has no times, is each stretch its own."""
    numbers, has_words = count(1), False

    def text(labels: Sequence[Label], name: str = stream_id) -> str:
        return output.text(Annotation(name, list(labels), options.level, Extent(0, 0)))

    def write(labels: Sequence[Label]) -> None:
        nonlocal has_words
        if labels:
            name = f"{stream_id}-{next(numbers)}" if output.format_name == "trn" else stream_id
            put(text(labels, name).removeprefix(opening).removesuffix(closing))
            has_words = True

    def put(part: str) -> None:
        stream.write(part)
        stream.flush()

    try:
        opening, closing, empty = "", "", text([])
    except UtteranceError as error:
        raise HmmkitError(f"{stream_id}: {error}") from None
    if output.format_name == "mlf":
        opening, closing, empty = empty.removesuffix(".\n"), ".\n", ""
    with _growing(output.out) as stream:
        put(output.format.header + opening)
        try:
            yield write
        finally:
            put(closing if has_words else closing + empty)


@contextmanager
def _growing(out: PathLike | None) -> Iterator[TextIO]:
    """Unlike other outputs, a file is in place from the start, so that it can be followed."""
    with text_output(out) as stream:  # which also keeps a person's file of that name
        if out is None or out == "-" or is_stream(Path(out)):
            yield stream
            return
    path = Path(os.path.realpath(out))
    try:
        with (
            path.open("ab") as file,
            io.TextIOWrapper(compressing(path, file), "utf-8", "surrogateescape") as stream,
        ):
            yield stream
    finally:
        with suppress(OSError):  # it may have been moved away meanwhile
            mark_as_ours(path)
        if run := checksums.current.get():
            run.written[path] = checksums.file_sha256(path)


@contextmanager
def _status_line() -> Iterator[Callable[[Callable[[], Sequence[Label]]], None]]:
    """Shows partial words on a terminal. They are asked for only there."""
    terminal, shown = sys.stderr if sys.stderr and sys.stderr.isatty() else None, ""

    def show(partial: Callable[[], Sequence[Label]]) -> None:
        nonlocal shown
        if terminal and (line := " ".join(x.name for x in spoken_words(partial()))) != shown:
            shown = line
            with suppress(OSError):  # it may have hung up
                room = (os.get_terminal_size(terminal.fileno()).columns or 80) - 1
                print(_CLEAR + line[-room:], end="", file=terminal, flush=True)

    try:
        yield show
    finally:
        show(list)
