"""Every door is made from the one declaration of each option, and words it for its own users."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hmmkit
from hmmkit.cli.program import COMMANDS, command_named
from hmmkit.decode.options import Recognition

FUNCTIONS = [name for name in COMMANDS if name != "demo"]
FLAG = re.compile(r"(?<![\w<-])--[a-z]{2,}|(?<![^\s\"'(])-[A-Za-z](?=[\s.,\"')]|$)")
OTHERS_FLAGS = re.compile(
    "ffmpeg |sox |sph2pipe |w_decode |^--undefined--$|python -c|compile-lm |HLMCopy |Have HTK write"
)
GIVE_WHOLE_COMMANDS = "hexport.py", "bigrams.py"  # the latter advises HBuild's users too


def test_nothing_below_the_doors_spells_a_flag():
    package, found = Path(hmmkit.__file__).parent, []
    for path in package.rglob("*.py"):
        if path.parent.name not in ("cli", "htk") and path.name not in GIVE_WHOLE_COMMANDS:
            nodes = ast.walk(ast.parse(path.read_text()))
            texts = [x.value for x in nodes if isinstance(x, ast.Constant) and type(x.value) is str]
            found += [
                (path.name, x) for x in texts if FLAG.search(x) and not OTHERS_FLAGS.search(x)
            ]
    assert found == []


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_function_takes_and_describes_what_its_command_takes(command):
    function = getattr(hmmkit, command.replace("-", "_"))
    flags = {each.name for each in command_named(command).params if each.expose_value}
    names = {"style" if name.startswith("as_") else name for name in flags}
    assert names == set(inspect.signature(function).parameters)
    assert [x for x in names - {"inputs", "results"} if f"    {x}" not in function.__doc__] == []


@pytest.mark.parametrize("command", FUNCTIONS)
def test_help_shows_every_flag_once_under_a_heading(run, command):
    text = run(f"{command} --help").out.partition("  Example")[2]
    shown = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text)
    flags = [each.opts[-1] for each in command_named(command).params if each.opts[-1][0] == "-"]
    assert sorted(shown) == sorted(flags)
    assert "`" not in text and len(re.findall(r"(?m)^[A-Z][\w -]+:$", text)) >= 2


def test_a_recogniser_takes_the_options_of_the_search():
    taken = inspect.signature(hmmkit.Recogniser).parameters
    assert list(taken)[:2] == ["model", "dictionary"]
    assert Recognition.__dataclass_fields__.keys() <= taken.keys()


@pytest.mark.parametrize(
    ("flags", "arguments", "on_the_line", "in_python"),
    [
        ("-t -1", {"beam": -1}, "-t must not be negative", "`beam` must not be negative"),
        ("--beam nan", {"beam": float("nan")}, "--beam must not", "`beam` must not"),
        ("--length 1001", {"length": 1001}, "--length must be from 1 to 1000", "`length` must be"),
        ("--jobs 0", {"jobs": 0}, "--jobs must be at least 1", "`jobs` must be at least 1"),
        ("--filler", {"filler": True}, "Add -a.", "Add `align=True`."),
        ("-h %%", {"speaker_mask": "%%"}, "Leave out -h:", "Leave out `speaker_mask`:"),
    ],
)
def test_each_door_words_an_error_in_its_own_way(run, flags, arguments, on_the_line, in_python):
    outcome = run(f"hvite-unc -H digits {flags} a.wav")
    assert (outcome.code, on_the_line in outcome.err) == (2, True), outcome.err
    with pytest.raises(hmmkit.HmmkitError, match=re.escape(in_python)):
        hmmkit.hvite_unc("a.wav", model="digits", **arguments)


def test_a_recogniser_refuses_at_once_what_its_model_lacks():
    model = hmmkit.Model.load("digits")
    with pytest.raises(hmmkit.HmmkitError, match="`hypotheses`: only a continuous-state model"):
        hmmkit.Recogniser(model, hypotheses=3)
    with pytest.raises(TypeError, match=r"Recogniser.*'bem'"):
        hmmkit.Recogniser(model, bem=3)


def test_paths_may_be_given_one_by_one_or_by_an_iterator(toy, tmp_path):
    def heard(inputs, wrap):
        files = {"model": wrap(tmp_path / "model.h5"), "dictionary": wrap(tmp_path / "dict")}
        hmmkit.hvite_unc(inputs, out=tmp_path / "rec.trn", **files)
        return (tmp_path / "rec.trn").read_text()

    alone = heard(tmp_path / "u1.npy", str)
    assert alone == heard(tmp_path.glob("u1.npy"), lambda path: iter([path]))
    assert alone.split()[:-1] == toy["u1"]


@pytest.mark.parametrize(
    "line", ["--help", "hinit --help", "hresults -I a.lab a.lab", "htk HResults -I a.mlf l a.mlf"]
)
def test_help_and_plain_scoring_start_without_numpy(tmp_path, line):
    files = {"a.lab": "A\n", "l": "A\n", "a.mlf": '#!MLF!#\n"*/a.lab"\nA\n.\n'}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-X", "importtime", "-m", "hmmkit", *line.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "hmmkit.cli" in done.stderr and "numpy" not in done.stderr
