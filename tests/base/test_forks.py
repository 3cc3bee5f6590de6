"""Copies of the process give the results, messages and errors of one core."""

import logging
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import write_mlf
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit.base import forks
from hmmkit.base.messages import Notices
from hmmkit.base.unfinished import remove_all, unfinished

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def forked(monkeypatch):
    """The ids of the copies that are made."""
    made, fork = [], os.fork

    def counted():
        made.append(fork())
        return made[-1]

    monkeypatch.setattr(os, "fork", counted)
    return made


@settings(max_examples=10)
@given(sizes=st.lists(st.sampled_from([0, 5, 2_000_000]), max_size=8), cores=st.integers(2, 3))
def test_results_of_any_size_come_in_order_from_the_copies(sizes, cores):
    found = list(forks.map_forked(lambda size: (os.getpid(), bytes(size)), sizes, cores))
    assert [len(data) for _, data in found] == sizes
    assert len({pid for pid, _ in found} - {os.getpid()}) == min(cores, len(sizes))


def test_warnings_come_once_and_in_order(caplog):
    notices = Notices()

    def work(number):
        if number > 4:
            notices.warn("%s is large.", number, most=2)
        if number % 9 == 0:
            logging.getLogger("hmmkit.test").warning("%d divides.", number)
        return -number

    assert list(forks.map_forked(work, range(12), 3)) == [-number for number in range(12)]
    last = "6 is large. No more such are named."
    assert caplog.messages == ["0 divides.", "5 is large.", last, "9 divides."]


def test_an_error_is_raised_in_its_place_and_no_copy_is_left(forked):
    results = forks.map_forked(lambda number: bytes(10**6 // (3 - number) ** 2), range(99), 2)
    assert [len(next(results)) for _ in range(3)] == [111_111, 250_000, 10**6]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert [Path(f"/proc/{pid}").exists() for pid in forked] == [False, False]


def test_the_share_of_a_killed_copy_is_still_done(tmp_path):
    first = os.getpid()

    def work(number):
        if number == 5 and os.getpid() != first:
            remove_all()  # as the program does on a signal
            signal.raise_signal(signal.SIGKILL)
        return number

    with unfinished(tmp_path / "partial") as partial:
        partial.touch()
        assert list(forks.map_forked(work, range(40), 2)) == list(range(40))
        assert partial.exists()


def test_work_is_done_where_no_process_can_be_started(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert list(forks.map_forked(abs, range(-5, 0), 2)) == [5, 4, 3, 2, 1]


@pytest.fixture
def many(toy, tmp_path):
    copies = {f"{name}-{copy}": name for copy in range(4) for name in toy}
    write_mlf(tmp_path / "words.mlf", {new: toy[name] for new, name in copies.items()})
    return [f"{new}={tmp_path / name}.npy" for new, name in copies.items()]


@pytest.mark.parametrize("task", ["-p -10", "-a -m -I words.mlf"])
def test_a_search_gives_the_same_output(run, many, forked, task):
    assert run("hcopy --jobs 1 --out many.h5", *many).code == 0
    line = f"hvite-unc -H model.h5 --dict dict {task} many.h5 --jobs"
    assert run(line, 2) == run(line, 1)
    assert len(forked) == 2


def test_coding_gives_the_same_features_and_messages(run, forked):
    rng, names = np.random.default_rng(0), [f"{number}.wav" for number in range(40)]
    for number, name in enumerate(names):
        soundfile.write(name, rng.normal(0, 0.1, 2000), 8000 if number > 6 else 16000)
    Path("21.wav").write_text("not audio")
    Path("rate.cfg").write_text("SAMPLERATE = 16000\n")
    line = "hcopy -C mfcc39 -C rate.cfg --skip-bad --format htk --jobs"
    two, one = (run(line, jobs, "--out", f"out{jobs}", *names) for jobs in (2, 1))
    assert (two, len(forked)) == (one, 2)
    assert one.err.count("raised from 8000") == 1
    assert one.err.endswith("39 done, 1 skipped\n")
    contents = [{x.name: x.read_bytes() for x in Path(f"out{jobs}").iterdir()} for jobs in (1, 2)]
    assert contents[0] == contents[1]


def test_a_file_that_a_copy_keeps_is_named(toy, tmp_path):
    (tmp_path / "pairs").write_text("".join(f"u0.npy {number}.htk\n" for number in range(40)))
    (tmp_path / "7.htk").write_text("mine")
    command = [sys.executable, "-m", "hmmkit", "hcopy", "--jobs", "2", "-S", "pairs"]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert outcome.stderr.count("kept as 7.htk.kept-1") == 1
    assert (tmp_path / "7.htk.kept-1").read_text() == "mine"


def test_the_python_api_does_not_fork(many, forked, tmp_path):
    hmmkit.hcopy(many, out=tmp_path / "many.h5", jobs=2)
    assert not forked


def test_copies_end_when_the_first_process_is_killed():
    script = (
        "import time\nfrom hmmkit.base.forks import map_forked\n"
        "for _ in map_forked(time.sleep, [0.01] * 10**6, 2): print(flush=True)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
        process.communicate(timeout=60)  # the copies hold this pipe open while they live
    assert process.returncode == -signal.SIGKILL
