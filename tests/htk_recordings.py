"""The `htk` fixture: HTK's programs where HTK_BIN names their folder, and else their recordings.

With HTK_BIN set, a test runs the real programs, and its recording in tests/recorded is made anew.
Without it, each call must have the recorded command line and inputs, apart from the rounding of
floats, and gets the recorded outputs. So record only small inputs of the tests' own making, and
name files by relative paths. Delete a recording to rid it of the tests that are gone.
"""

import fcntl
import json
import lzma
import os
import re
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

FOLDER = Path(__file__).with_name("recorded")
SCRATCH = "scratch"  # a folder for files that only HTK reads, which are not recorded
_AGAIN = "If that is meant, record the test again: run it with HTK_BIN set."
_NUMBER = re.compile(rb"(-?\d+\.\d*(?:[eE][-+]?\d+)?|-?\d+[eE][-+]\d+)")
_BINARY_FLOATS = re.compile(rb":(?:\x18|([\x11\x14\x15\x16\x1b])(..))", re.DOTALL)


class Htk:
    def __init__(self, folder, recorded):
        self.folder, self.recorded, self.steps = folder, recorded, []
        self.programs = os.environ.get("HTK_BIN")
        self.is_kept = True
        (folder / SCRATCH).mkdir()

    def __call__(self, *lines, find=None):
        """Runs the lines in the test's folder. Gives what the pattern `find` finds in the trace."""
        step = {"lines": [" ".join(x.split()) for x in lines], "find": find}
        step["inputs"] = self._named_in(" ".join(lines))
        if self.programs:
            before, trace = self._files(), "".join(map(self._run, lines))
            step["outputs"] = {k: x for k, x in self._files().items() if before.get(k) != x}
            step["found"] = re.findall(find, trace) if find else None
        else:
            step = self._replayed(step)
        self.steps.append(step)
        return step["found"]

    def fact(self, look_up):
        """What this function finds out about HTK, given the folder of its programs."""
        step = {"found": look_up(Path(self.programs))} if self.programs else self._next()
        self.steps.append(step)
        return step["found"]

    def pin(self, *names):
        """Puts back these files as hmmkit first made them, so that its training is free to move."""
        if self.programs and not self.recorded:
            step = {"outputs": {name: (self.folder / name).read_bytes() for name in names}}
        else:
            self._restore(step := self._next())
        self.steps.append(step)

    def _run(self, line):
        tool, *arguments = line.split()
        command = [Path(self.programs, tool), *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def _next(self):
        assert len(self.steps) < len(self.recorded), f"This call has no recording. {_AGAIN}"
        return self.recorded[len(self.steps)]

    def _replayed(self, asked):
        step = self._next()
        for key in "lines", "find":
            assert asked[key] == step.get(key), f"HTK was asked something else. {_AGAIN}"
        assert asked["inputs"].keys() == step["inputs"].keys(), f"HTK had other files. {_AGAIN}"
        for name, data in asked["inputs"].items():
            assert_same_file(data, step["inputs"][name], f"HTK read another {name}. {_AGAIN}")
        self._restore(step)
        return step

    def _restore(self, step):
        for name, data in step["outputs"].items():
            (self.folder / name).write_bytes(data)

    def _files(self):
        paths = (path for path in sorted(self.folder.rglob("*")) if path.is_file())
        names = (str(path.relative_to(self.folder)) for path in paths)
        return {x: (self.folder / x).read_bytes() for x in names if not x.startswith(SCRATCH)}

    def _named_in(self, line):
        """The files of a command line, and those that its scripts name in turn."""
        files, words = self._files(), line.split()
        for script in (x for x in line.split() if x.endswith((".hed", ".scp"))):
            words += files[script].decode().split()
        return {name: files[name] for name in words if name in files}


def assert_same_file(ours, theirs, message="", tolerance=1e-4):
    """Text, a model in binary, a parameter file or a WAV file, whose floats may differ a little."""
    if ours != theirs:
        (frame, floats), (their_frame, their_floats) = _parts(ours), _parts(theirs)
        assert frame == their_frame, message
        assert_allclose(floats, their_floats, tolerance, tolerance, err_msg=message)


def _parts(data):
    """What must be equal, and the numbers that must be close."""
    if b"\0" not in data:
        pieces = _NUMBER.split(data)
        return b"#".join(pieces[::2]).split(), list(map(float, pieces[1::2]))
    if data.startswith(b"RIFF"):
        return data[:44], np.frombuffer(data[44:], "<i2") / 2**15
    return _binary_model(data) if data.startswith(b"~") else _parameter_file(data)


def _binary_model(data):
    frame, floats, start = [], [], 0
    while found := _BINARY_FLOATS.search(data, start):
        size = int.from_bytes(found[2] or b"")
        counts = {b"\x14": size, b"\x15": size, b"\x16": size * (size + 1) // 2, b"\x1b": size**2}
        own = np.frombuffer(data, ">f4", counts.get(found[1], 1), found.end())
        frame.append(data[start : found.end()])
        floats += own.tolist()
        start = found.end() + own.nbytes
    return [*frame, data[start:]], floats


def _parameter_file(data):
    order = ">" if data[0] == 0 else "<"  # no recording has 2**24 frames, or a multiple of 256
    frames, _, width, kind = struct.unpack_from(f"{order}iihh", data)
    body, tail = data[12 : 12 + frames * width], data[12 + frames * width :]
    if kind & 0o10000:
        words = np.frombuffer(body, f"{order}u2").astype(">u2")
        assert tail == struct.pack(f"{order}H", int.from_bytes(words.tobytes()) % 36897)
    if not kind & 0o2000:
        return (data[:12], len(tail)), np.frombuffer(body, f"{order}f4")
    scale, offset = np.frombuffer(body[: 4 * width], f"{order}f4").reshape(2, -1)
    shorts = np.frombuffer(body[4 * width :], f"{order}i2").reshape(-1, len(scale))
    return (data[:12], len(tail)), (shorts + offset) / scale


def _with_files(tests, convert):
    def converted(step):
        keys = [key for key in ("inputs", "outputs") if key in step]
        return step | {key: {k: convert(x) for k, x in step[key].items()} for key in keys}

    return {name: list(map(converted, steps)) for name, steps in sorted(tests.items())}


def _load(path):
    """JSON in Latin-1, which `xzless` shows. Each file is held once, and is used by its number."""
    if not path.exists():
        return {}
    stored = json.loads(lzma.decompress(path.read_bytes()).decode("latin-1"))
    return _with_files(stored["tests"], [x.encode("latin-1") for x in stored["files"]].__getitem__)


def _save(path, tests):
    numbers = {}
    stored = {"tests": _with_files(tests, lambda data: numbers.setdefault(data, len(numbers)))}
    stored["files"] = [data.decode("latin-1") for data in numbers]
    text = json.dumps(stored, indent=1, ensure_ascii=False)
    path.write_bytes(lzma.compress(text.encode("latin-1")))


@pytest.fixture(scope="module")
def recordings(request):
    path = FOLDER / f"{request.path.stem.removeprefix('test_')}.json.xz"
    old, new = _load(path), {}
    yield old, new
    if new:
        with Path(__file__).open() as lock:  # other processes may record other tests of this file
            fcntl.flock(lock, fcntl.LOCK_EX)
            _save(path, _load(path) | new)


@pytest.fixture
def htk(request, recordings, tmp_path):
    (old, new), name = recordings, request.node.name
    yield (tools := Htk(tmp_path, old.get(name, [])))
    if tools.programs and tools.is_kept and tools.steps != tools.recorded:
        new[name] = tools.steps
