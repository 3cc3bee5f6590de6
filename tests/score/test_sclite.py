"""Counts on random inputs, against those of NIST's sclite."""

import json
import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest

OPTIONS = [("", ""), ("--optional-words", "-D")]
WORDS = ["a", "b", "c", "ab", "cab"]


@pytest.fixture(autouse=True)
def sctk():
    if not shutil.which("sctk"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("sctk is not installed")


def sclite(arguments):
    """Sentences, words, substitutions, deletions and insertions for each speaker."""
    command = f"sctk sclite -s {arguments} -o rsum stdout"
    printed = subprocess.check_output(command.split(), text=True, stderr=subprocess.DEVNULL)
    row = r"\| +(s\d+) +\| +(\d+) +(\d+) +\| +\d+ +(\d+) +(\d+) +(\d+)"
    return {name: list(map(int, counts)) for name, *counts in re.findall(row, printed)}


def ours(run, arguments):
    speakers = json.loads(run(f"hresults -n -k %%%%* --json {arguments}").out)["speakers"]
    keys = "strings", "n", "sub", "del", "ins"
    return {name: [own[key] for key in keys] for name, own in speakers.items()}


def wording(rng, words, depth, most=8):
    def item():
        if not depth or rng.random() < 0.75:
            return rng.choice(words)
        options = (wording(rng, words, depth - 1, 2) or "@" for _ in range(rng.randint(2, 3)))
        return f"{{ {' / '.join(options)} }}"

    return " ".join(item() for _ in range(rng.randint(0, most)))


@pytest.mark.parametrize(
    ("option", "flag", "depth"),
    [*((*pair, depth) for pair in OPTIONS for depth in (0, 2)), ("--characters", "-c", 0)],
)
def test_trn(run, option, flag, depth):
    rng = random.Random(0)
    words = WORDS + ["(a)", "(c)"] * (flag != "-c")
    for name, own in ("ref", depth), ("rec", 0):
        lines = (f"{wording(rng, words, own)} (s{n:03}_1)\n" for n in range(400))
        Path(name).write_text("".join(lines))
    theirs = sclite(f"{flag} -r ref trn -h rec trn -i spu_id")
    assert len(theirs) == 400
    assert ours(run, f"{option} -I ref rec") == theirs


@pytest.mark.parametrize(
    ("reference", "result"),
    [
        ("one @ two (s001_1)", "one two (s001_1)"),
        ("a b (s001_1)", "a @ b (s001_1)"),
        ("dix 10\xa0000 euros (s001_1)", "dix mille euros (s001_1)"),
        ("{ a / b } 10\xa0000 (s001_1)", "b 10\xa0000 c\u3000d (s001_1)"),
        ("one two(s001_1)\nsix five four(s001_2)", "one two(s001_1)\nsix four(s001_2)"),
        ("** checked\none two (s001_1)", "one two (s001_1)"),
        ("One two. (s001_1)", "one two (s001_1)"),
    ],
)
def test_the_finer_points_of_trn(run, reference, result):
    for name, text in ("ref", reference), ("rec", result):
        Path(name).write_text(f"{text}\n")
    assert ours(run, "-I ref rec") == sclite("-r ref trn -h rec trn -i spu_id")


@pytest.mark.parametrize(("option", "flag"), OPTIONS)
def test_stm_and_ctm(run, option, flag):
    rng = random.Random(1)
    turns, heard = [";; a comment"], []
    for number in range(100):
        name = f"s{number:03}"
        for channel in "AB"[: rng.randint(1, 2)]:
            start = 0
            for place in range(rng.randint(1, 4)):
                start += rng.randint(0, 2)
                text = wording(rng, [*WORDS, "(a)"], 1, 4)
                if place and rng.random() < 0.2:
                    text = "IGNORE_TIME_SEGMENT_IN_SCORING"
                subsets = rng.choice(["", "<o,f0,male>"])
                turns.append(f"{name} {channel} {name} {start} {start + 2} {subsets} {text}")
                start += rng.randint(1, 2)
            times = sorted(rng.sample(range(4 * start + 8), rng.randint(1, 10)))
            heard += [f"{name} {channel} {x / 4} 0.5 {rng.choice(WORDS)}" for x in times]
    Path("ref").write_text("\n".join([*turns, ""]))
    Path("rec").write_text("\n".join([*heard, ""]))
    theirs = sclite(f"{flag} -r ref stm -h rec ctm")
    assert len(theirs) == 100
    assert ours(run, f"{option} -I ref rec") == theirs
