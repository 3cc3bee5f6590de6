"""Progress bars appear on a terminal, and nowhere else."""

import os
import pty
import re
import subprocess
import sys
import termios
from contextlib import suppress

TRAINING = "hrest-unc -H model.h5 -I words.mlf --dict dict --iterations 3 --out new.h5 toy.h5"


def on_a_terminal(line, folder):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command, shown = [sys.executable, "-m", "hmmkit", *line.split()], b""
    every_step = os.environ | {"TQDM_MININTERVAL": "0"}
    with subprocess.Popen(command, cwd=folder, stdout=terminal, stderr=terminal, env=every_step):
        os.close(terminal)
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while block := os.read(screen, 4096):
                shown += block
    os.close(screen)
    return shown.decode()


def test_training_shows_its_rate_and_the_time_left(toy, tmp_path):
    shown = on_a_terminal(TRAINING, tmp_path)
    assert re.search(r"2/3 \[00:\d\d<00:\d\d, +[\d.]+s?/? passes", shown)
    assert re.search(r"8/12 \[00:\d\d<00:\d\d, +[\d.]+ utterances/s", shown)


def test_results_on_the_terminal_begin_on_a_cleared_line(toy, tmp_path):
    shown = on_a_terminal("hvite-unc -H model.h5 --dict dict --format trn toy.h5", tmp_path)
    assert "utterances/s" in shown
    assert all(f" \r{' '.join(words)} ({name})\r\n" in shown for name, words in toy.items())


def test_a_log_has_no_bars(run, toy):
    outcome = run(TRAINING)
    assert outcome.code == 0 and "\r" not in outcome.err and "passes" not in outcome.err


def test_a_bar_starts_no_thread_and_holds_no_semaphore():
    script = (
        "import logging, sys, threading\nfrom hmmkit.base.messages import progress_bar\n"
        "logging.getLogger('hmmkit').setLevel('INFO')\nsys.stderr.isatty = lambda: True\n"
        "with progress_bar(2, 's'):\n"
        "    print(threading.active_count(), 'multiprocessing.synchronize' in sys.modules)"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ("0/2" in shown.stderr, shown.stdout) == (True, "1 False\n")
