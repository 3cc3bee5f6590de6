"""A command line written for HTK works, or the message says what takes the place of its parts."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.cli import htk_habits
from hmmkit.cli.program import program

DECODE = "hvite-unc -H model.h5 --dict dict -p -10"
TRAIN = "hrest-unc -H model.h5 -I words.mlf --dict dict --out new.h5"
ODD_WORDS = ["", "-", "--", "-t", "-T", "-s", "-e", "-i", "-A", "-H", "-am", "--out", "--out=a"]
ODD_WORDS += ["--dwell", "--jobs", "1", "-2", "nan", ".", "a" * 300, "1" * 300]
COUNTERPARTS = {
    "HCompV": "hinit",
    "HCopy": "hcopy",
    "HERest": "hrest-unc",
    "HInit": "hinit",
    "HLEd": "hled",
    "HList": "hlist",
    "HLStats": "hlstats",
    "HParse": "hexport",
    "HRest": "hrest-unc",
    "HResults": "hresults",
    "HVite": "hvite-unc",
}


def flags_of(command):
    return {flag for each in program.commands[command].params for flag in each.opts}


@pytest.mark.parametrize(("name", "command"), [*COUNTERPARTS.items(), ("HHEd", "htie")])
def test_a_programs_name_leads_to_its_command(run, name, command):
    for spelling in {name, name.lower(), name.upper()} - program.commands.keys():
        outcome = run(f"{spelling} -T 1")
        assert (outcome.code, f"hmmkit {command}" in outcome.err) == (2, True)


@pytest.mark.parametrize("habit", ["-A -D -V -T 1", "-T", "-t 250 150 1000", "-t 250.0 150.0 1e3"])
def test_what_cannot_change_the_result_passes_with_a_warning(run, toy, habit):
    outcome = run(f"{DECODE} {habit} toy.h5")
    assert (outcome.code, outcome.out) == (0, run(f"{DECODE} -t 250 toy.h5").out)
    assert "not used" in outcome.err


@pytest.mark.parametrize(
    ("line", "equivalents"),
    [
        (f"{DECODE} -l * -i out.mlf -o SWT -y lab toy.h5", "--out --format"),
        (f"{DECODE} -a -L labels -X lab toy.h5", "-I"),
        ("hrest-unc -H model.h5 -I words.mlf -M hmm1 toy.h5", "--out"),
        (f"{TRAIN} -s stats toy.h5", "htie"),
        (f"{TRAIN} -p 1 toy.h5", "--shard"),
        ("hinit -f 0.01 -m -M hmm0 toy.h5", "--variance-floor --out"),
        ("hlstats -b bigram -o -I words.mlf", "--out"),
        ("hlist -r toy.h5", "--csv"),
    ],
)
def test_other_letters_are_refused_with_their_equivalents(run, toy, line, equivalents):
    outcome = run(line)
    assert outcome.code == 2
    assert [each for each in equivalents.split() if each not in outcome.err] == []


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("hvite-unc -H model.h5 dict phones toy.h5", "--dict.*\n.*--hmm-list"),
        ("hvite-unc -H model.h5 -i out.mlf dict.txt phones", "--dict.*\n.*--hmm-list.*\n.*--out"),
        (f"{TRAIN} phones toy.h5", "--hmm-list"),
        ("hinit -I words.mlf --out new.h5 proto toy.h5", "--states"),
        ("hresults -I words.mlf phones words.mlf", "list of labels"),
        (f"hresults -I words.mlf {os.devnull} words.mlf", "list of labels"),
        ("hled edits words.mlf", "edit script"),
        ("htie -H model.h5 --out new.h5 tree.hed phones", "--questions"),
        ("hexport gram wdnet", "--grammar"),
    ],
)
def test_files_in_front_of_the_data_are_recognised(run, toy, line, advice):
    for name, text in {
        "dict.txt": "UP [up] 0.5 a b\r\nDOWN c d\r\n",
        "phones": "a\nb\nc\nd\nsil",
        "proto": '~o <VecSize> 2 <USER>\n~h "proto"\n',
        "edits": "EX\nIS sil sil\nDE sp\n",
        "tree.hed": 'RO 100 stats\nQS "L" { a-* }\n',
        "gram": "$word = UP | DOWN;\n( $word )\n",
    }.items():
        Path(name).write_text(text)
    assert re.search(advice, run(line).err)


@pytest.mark.parametrize(
    "line",
    [
        f"{DECODE} table.txt other=table.txt",
        f"{DECODE} -- -i",
        "hled -e -i -l words.mlf",
        "hlist --out -A toy.h5",
        "hresults -I u0.lab u0.txt",
    ],
)
def test_ordinary_lines_are_left_alone(run, toy, line):
    Path("table.txt").write_text("x1 x2\n" + "2 2\n" * 9 + "4 4\n" * 9)
    Path("u0.lab").write_text("UP\n")
    Path("u0.txt").write_text("UP\n")
    Path("-i").write_bytes(Path("toy.h5").read_bytes())
    outcome = run(line)
    assert (outcome.code, "HTK" in outcome.err) == (0, False), outcome.err


@given(
    command=st.sampled_from(sorted(program.commands)),
    words=st.lists(st.sampled_from(ODD_WORDS), max_size=7),
)
def test_any_words_are_taken_or_are_wrong_usage(run, monkeypatch, command, words):
    monkeypatch.setattr(program.commands[command], "callback", lambda **_: None)
    assert run(command, *words).code in (0, 2)


def test_the_advice_names_only_what_exists():
    for command in program.commands:
        advice = [each.advice for each in htk_habits.letters_for(command).values()]
        advice += [each.advice for each in htk_habits.LEADING_FILES.get(command, ())]
        for sentence in *advice, *htk_habits.PROGRAMS.values():
            named = re.findall(r"hmmkit (h[a-z-]+)\b(?<!has)", sentence)
            assert set(named) <= {*program.commands, "htk"}
    known = {"--version"}.union(*map(flags_of, program.commands))
    assert set(re.findall(r"--[a-z-]+", Path(htk_habits.__file__).read_text())) <= known


@pytest.mark.skipif("HTK_BIN" not in os.environ, reason="needs HTK's programs in HTK_BIN")
@pytest.mark.parametrize(("name", "command"), COUNTERPARTS.items())
def test_every_letter_of_htks_program_is_known(name, command):
    usage = subprocess.run([Path(os.environ["HTK_BIN"], name)], capture_output=True, text=True)
    letters = set(re.findall(r"(?m)^ (-\w) ", usage.stdout))
    assert letters and letters <= flags_of(command) | htk_habits.letters_for(command).keys()
