import re
import subprocess
from importlib import import_module

import pytest
from conftest import ROOT

from hmmkit.base import errors
from hmmkit.htk.arguments import Option, Refused, Usage
from hmmkit.htk.names import DataName, renamed
from hmmkit.htk.programs import PROGRAMS, main

USAGE = Usage(
    "list",
    "data",
    {
        "t": Option("f[ff]", "", 0),
        "p": Option("f", ""),
        "H": Option("s", ""),
        "w": Option("[s]", ""),
        "J": Refused("s[s]", "Leave it out."),
    },
)


@pytest.mark.parametrize(
    ("line", "given"),
    [
        ("-t 250.0 150 1e3", [("t", (250, 150, 1000))]),
        ("-t 250 -p -40", [("t", (250,)), ("p", (-40,))]),
        ("-H a -H 7 -T 011", [("H", ("a",)), ("H", ("7",)), ("T", (9,))]),
        ("-w -A", [("w", ()), ("A", ())]),
        ("-w net", [("w", ("net",))]),
    ],
)
def test_options_take_their_values(line, given):
    assert USAGE.parse([*line.split(), "list", "a.mfc"]) == (given, ["list", "a.mfc"])


@pytest.mark.parametrize(
    ("line", "number", "words"),
    [
        ("-t 250 150 list", 5021, "-t needs a number"),
        ("-t -1 list", 5021, "at least 0"),
        ("-H -A list", 5021, "-H needs a value"),
        ("-y list", 2319, "Unknown switch -y"),
        ("-J dir ext -A list", 2319, "-J is not supported. There are no transforms."),
        ("list -p 1", 2319, "before the files"),
    ],
)
def test_wrong_options_are_named(run, line, number, words):
    done = run(f"htk HERest {line}")
    assert (done.code, f"[+{number}]" in done.err, words in done.err) == (number % 256, True, True)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("HVite dict list x", "-t 0, -a, `dictionary`, `align=False`"),
        ("HLEd led x", "`beam=0`, `align=True`, -d, `align=False`"),
    ],
)
def test_messages_from_below_name_the_programs_letters(capsys, caplog, monkeypatch, line, expected):
    caplog.set_level("NOTSET", "hmmkit")  # so that it is put back

    def fail(call):
        named = ("beam", 0), ("align", True), ("dictionary",), ("align", False)
        raise errors.HmmkitError(", ".join(errors.option(*each) for each in named))

    monkeypatch.setattr(f"hmmkit.htk.{line.split()[0].lower()}.run", fail)
    assert main(line.split()) and expected in capsys.readouterr().err
    assert errors.option("beam") == "`beam`"


def test_names_of_files():
    assert DataName.parse("a.mfc=d/b.mfc[3,9]") == ("a.mfc", "d/b.mfc", slice(3, 10))
    assert renamed("./d.x/a.b.mfc", None, "lab") == "./d.x/a.b.lab"
    assert renamed("d/a", "*", "rec") == "*/a.rec"


def test_launchers_are_written_but_never_over_other_programs(run, tmp_path):
    assert run("htk --install bin").code == run("htk --install bin").code == 0
    assert sorted(x.name for x in (tmp_path / "bin").iterdir()) == sorted(PROGRAMS)
    assert subprocess.run(["sh", "-n", "bin/HVite"]).returncode == 0
    (tmp_path / "bin/HVite").write_text("the real one")
    assert "overwritten" in run("htk --install bin").err
    assert (tmp_path / "bin/HVite").read_text() == "the real one"


def test_standard_options_and_configs(run, tmp_path, monkeypatch):
    (tmp_path / "first").write_text("HPARSE: TRACE = 1\nTARGETRATE = 100000.0\n")
    (tmp_path / "second").write_text("TRACE = 0\n")
    (tmp_path / "gram").write_text("( a )")
    (tmp_path / "script").write_text('gram\n"my net"')
    monkeypatch.setenv("HCONFIG", "first")
    lines = run("htk HParse -A -D -C second -S script").out.splitlines()
    assert lines[0] == "HParse -A -D -C second -S script "
    assert lines.count("#                 TARGETRATE         100000.000000") == 2
    assert "Writing Word Lattice to my net" in lines and (tmp_path / "my net").exists()
    assert run("htk HParse gram").code == 3119 % 256


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_manual_has_every_option(run, name):
    page = (ROOT / "docs/reference/htk-programs.md").read_text()
    section = page.partition(f"\n### {name}\n")[2].partition("\n#")[0]
    options = import_module(f"hmmkit.htk.{name.lower()}").USAGE.options
    assert set(re.findall(r"`-(\w)[ `]", section)) >= options.keys()
    assert f"USAGE: {name} [options]" in run(f"htk {name}").out


@pytest.mark.parametrize("name", ["HHEd", "HLEd", "HDMan"])
def test_the_manual_has_every_edit_command(run, name):
    page = (ROOT / "docs/reference/htk-programs.md").read_text()
    section = page.partition(f"\n### {name}\n")[2].partition("\n#")[0]
    commands = {line[:2] for line in run(f"htk {name} -Q").out.splitlines()}
    assert "TC" in commands and commands <= set(re.findall(r"\b[A-Z]{2}\b", section))


@pytest.mark.parametrize(
    ("line", "words"),
    [("TRACE = T", "must be a number"), ("NONUMESCAPES = 1", "must be T or F"), ("a", "KEY = ")],
)
def test_a_wrong_line_of_a_config_is_named(run, tmp_path, line, words):
    (tmp_path / "config").write_text(line)
    (tmp_path / "gram").write_text("( a )")
    said = run("htk HParse -C config gram net").err
    assert "config:1: " in said and words in said
