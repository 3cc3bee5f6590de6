"""The commands of the README, the docs and --help run, on a little synthetic speech."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from conftest import ROOT, case
from spoken import make_manual_files

import hmmkit
from hmmkit.cli.program import COMMANDS, command_named

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
EXPERIMENT = ROOT / "docs/guides/own-enhancer.md"  # its blocks depend on one another
ALONE = [page for page in PAGES if page != EXPERIMENT]
WITH_HMMKIT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
# These install, or take long. test_experiments.py runs the demo, and test_scale.py a cluster.
# The files of spoken.py stand in for those in the demo's folder, which the tutorial enters.
ELSEWHERE = re.compile(r"pip |\. |dask |hmmkit demo|cd tutorial$|.*--scheduler")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(block):
    """A loop is one command."""
    lines = re.findall(r"(?ms)^for .*?\bdone$|^[^\n]+", block.replace("\\\n", " "))
    return [line.strip() for line in lines if not ELSEWHERE.match(line.strip())]


def expanded(word):
    return (re.search("[*?]", word) and sorted(Path().glob(word))) or [word]


@pytest.fixture(scope="session")
def manual_files(tmp_path_factory):
    make_manual_files(folder := tmp_path_factory.mktemp("manual"))
    return folder


@pytest.fixture
def shell(run, manual_files, tmp_path):
    shutil.copytree(manual_files, tmp_path, dirs_exist_ok=True)

    def run_line(line):
        if re.match(r"(\w+=\S+ )*make ", line):  # a dry run: recipes have tests of their own
            work = tmp_path / "work"
            line = re.sub(r"\bWORK=\S+", "", line).replace(
                "make ", f"make -n -C {ROOT} WORK={work} ", 1
            )
        elif line.startswith("hmmkit ") and not re.search("[|>]", line):  # quicker in this process
            words = shlex.split(line, comments=True)[1:]
            outcome = run("", *(each for word in words for each in expanded(word)))
            assert outcome.code == 0, f"{line}\n{outcome.err}"
            return
        done = subprocess.run(
            ["bash", "-ec", line], env=WITH_HMMKIT, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{line}\n{done.stderr}"

    return run_line


@pytest.mark.parametrize(
    "page", [case(name_of(x), text, x) for x in ALONE if (text := "".join(blocks(x, "sh")))]
)
def test_the_commands_of_a_page(shell, page):
    for block in blocks(page, "sh"):
        for line in commands(block):
            shell(line)


@pytest.mark.parametrize("page", [x for x in ALONE if blocks(x, "python")], ids=name_of)
def test_the_python_of_a_page(shell, page):
    for block in blocks(page, "python"):
        exec(block.replace("utt1", "train-spk0-0"), names := {})
        assert names.keys() & {"score", "values"}


def test_the_experiment_runs_as_written_and_finds_a_significant_gain(tmp_path):
    (tmp_path / "enhance.py").write_text(*blocks(EXPERIMENT, "python"))
    first, *rest = blocks(EXPERIMENT, "sh")
    script = "".join([first, "mv ../enhance.py .\n", *rest])
    shown = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, env=WITH_HMMKIT, text=True)
    high, p = re.search(r"(?m)^with .* (\S+)\] +(\S+)$", shown).groups()
    assert float(high) < 0 and float(p) < 0.01


@pytest.mark.parametrize(
    "name", ["", *(case(name, command_named(name).help, name) for name in COMMANDS)]
)
def test_help_has_examples_that_run(run, shell, name):
    _, _, examples = run(f"{name} --help").out.partition("Example")
    lines = re.findall(r"(?m)^ +(hmmkit .*)", examples)
    assert lines and all(line.startswith(f"hmmkit {name}") for line in lines)
    for line in commands("\n".join(lines)):
        shell(line)


def test_every_option_is_described_and_is_an_argument_of_the_function():
    for name in COMMANDS:
        command = command_named(name)
        options = [each for each in command.params if isinstance(each, click.Option)]
        assert all(
            option.help and any(x.startswith("--") for x in option.opts) for option in options
        )
        if name not in ("demo", "hresults"):
            arguments = inspect.signature(getattr(hmmkit, name.replace("-", "_"))).parameters
            assert {each.name for each in command.params if each.expose_value} == set(arguments)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"(?m)^\| \[.*?\]\((.*?)\)", README.read_text())
    assert sorted(listed) == sorted(name_of(page) for page in PAGES if page != README)


# The README's figures in turn: the page, and the row and column of the table there.
FIGURES = {
    "words": [
        *((row, "Word error") for row in ("hmmkit", "Kaldi")),
        ("hmmkit", "Times as fast"),
        ("`best`", "%Err"),
        *((f"`{row}`", "Noisy") for row in ("sat", "sat-plain", "sat-conf")),
    ],
    "noise": [(f"`{row}`", "Noisy") for row in ("mfcc39", "robust39-plain", "robust39")],
    "boundaries": [("`halign`", "Clean"), ("PocketSphinx 5.1.1", "Clean")],
    "formants": [("All", "Mean error, Hz"), ("All", "Praat, ceiling by group")],
    "an4": [("`mono16`", "%Err"), ("`mono16`", "HTK 3.4.1")],
    "speed": [(row, "Times as fast, AVX-512") for row in ("Decoding", "One training pass")],
}


def cell(page, row, column):
    """Of the first table that has both."""
    for table in re.findall(r"(?m)(?:^\|.*\n)+", page.read_text()):
        heading, *rows = ([x.strip(" *") for x in y.split("|")[1:]] for y in table.splitlines())
        for cells in rows:
            if column in heading and cells[0] == row:
                return cells[heading.index(column)]
    raise LookupError(f"{page} has no cell for {row} and {column}")


def test_the_readmes_figures_are_those_of_the_results_pages():
    text = " ".join(README.read_text().split())
    items = text.partition("## Figures")[2].partition("##")[0].split(" - ")[1:]
    shown = {re.search(r"results/(.*?)\.md", x)[1]: re.findall(r"\*\*(.*?)\*\*", x) for x in items}
    assert shown == {
        name: [cell(ROOT / f"docs/results/{name}.md", *place) for place in places]
        for name, places in FIGURES.items()
    }
    assert not re.findall(r"\d ?(?:%|ms|Hz|s|MB|times|points)(?!\w)", text), "mark it as a figure"


def test_the_paths_that_the_manual_names_exist():
    pattern = r"(?:`|make (?:-j2 )?-C )((?:hmmkit|tests|recipes|benchmarks)/[\w./-]+)"
    named = {name for page in PAGES for name in re.findall(pattern, page.read_text())}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_bash_completes_commands_options_and_names(tmp_path):
    script = """eval "$(_HMMKIT_COMPLETE=bash_source hmmkit)"
    for line in "$@"; do
        COMP_WORDS=(hmmkit $line) COMPREPLY=(); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _hmmkit_completion hmmkit; echo "${COMPREPLY[@]}"
    done"""
    lines = ["hvi", "hinit --mix", "hled --format te", "hcopy -C mf", "hvite-unc -H dig"]
    printed = subprocess.check_output(
        ["bash", "-c", script, "bash", *lines], cwd=tmp_path, env=WITH_HMMKIT, text=True
    )
    assert printed.splitlines() == [
        "hvite-unc",
        "--mixtures",
        "textgrid",
        "mfcc13 mfcc39",
        "digits",
    ]
