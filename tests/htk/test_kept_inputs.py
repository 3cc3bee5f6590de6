"""The edits in place that HTK's scripts rely on, and the slips that look like them."""

from pathlib import Path

import pytest
from htk_files import ONE_STATE, OPTIONS, gaussian, hmm, macros, write_data


@pytest.fixture(autouse=True)
def files(run):
    write_data("x.dat", [0, 1, 0, 5, 6, 5])
    texts = {
        "mmf": OPTIONS + hmm("a", [gaussian(0)], ONE_STATE),
        "x.lab": "0 600000 a",
        "w.mlf": '#!MLF!#\n"*/x.lab"\na\n.',
        **{"list": "a", "dict": "a a", "mu.hed": "MU 2 {*.state[2].mix}", "is.led": "IS s s"},
        **{"co.hed": "CO list", "again.hed": "CO new\nCL new", "bad.hed": "CO new\nCL new\nLT no"},
    }
    for name, text in texts.items():
        Path(name).write_text(text + "\n")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("HHEd -H mmf mu.hed list", "mmf"),
        ("HHEd -H mmf -w ./mmf mu.hed list", "mmf"),
        ("HERest -m 1 -H mmf -M . list x.dat", "mmf"),
        ("HCompV -m -H mmf a x.dat", "mmf"),
        ("HLEd is.led x.lab", "x.lab"),
    ],
)
def test_an_edit_in_place_keeps_the_persons_version_once(run, line, name):
    before = contents()
    assert (run(f"htk {line}").code, run(f"htk {line}").code) == (0, 0)
    after = contents()
    assert after[name] != before[name]
    assert after == before | {name: after[name], f"{name}.kept-1": before[name]}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("HVite -a -H mmf -y lab dict list x.dat", "x.lab: is also an input"),
        ("HVite -a -I w.mlf -H mmf -y dat dict list x.dat", "x.dat: is also an input"),
        ("HHEd -H mmf co.hed list", "list: is also an input"),
        ("HHEd -H mmf bad.hed list", "LT: no"),
        ("HLEd -i x.lab is.led x.lab", "x.lab: is also an input"),
        ("HLEd is.led x.lab absent.lab", "absent.lab"),
        ("HCopy x.dat x.dat", "x.dat: is also an input"),
        ("HCopy x.dat y.dat y.dat x.dat", "x.dat: is also an input"),
        ("HDMan -n new -l new new.dict dict", "new: would hold two results"),
        ("HLEd -l absent is.led x.lab", "there is no folder absent"),
    ],
)
def test_a_refused_call_changes_nothing(run, line, message):
    before, outcome = contents(), run(f"htk {line}")
    assert outcome.code and message in outcome.err
    assert contents() == before


def test_an_excerpt_does_not_replace_the_labels_of_its_source(run):
    assert "x.lab: is also an input" in run("htk HCopy -x a -m 5 x.dat x.cut").err
    assert Path("x.lab").read_text() == "0 600000 a\n"


def test_a_step_reads_what_an_earlier_one_made(run):
    assert run("htk HHEd -H mmf -w out again.hed list").code == 0
    assert (Path("new").read_text(), "h a" in macros("out")) == ("a\n", True)
    for _ in range(2):
        assert run("htk HCopy x.dat y.dat y.dat z.dat").code == 0
    assert Path("z.dat").read_bytes() == Path("y.dat").read_bytes()
