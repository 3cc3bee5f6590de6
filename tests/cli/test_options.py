"""Every option of every command changes the result, or is refused, or is reported as unused."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import click
import h5py
import numpy as np
import pytest
from conftest import case
from matplotlib.backends.backend_agg import FigureCanvasAgg
from option_cases import SITUATIONS
from option_files import make_option_files
from option_values import SECOND_VALUES, VALUES

from hmmkit.cli.program import COMMANDS, command_named


def options_of(command):
    """By each of their spellings. test_encodings.py tries --encoding, which no function takes."""
    params = command_named(command).params
    options = [x for x in params if isinstance(x, click.Option) and x.expose_value]
    return {flag: option for option in options for flag in option.opts + option.secondary_opts}


def long_name(option):
    return max(option.opts + option.secondary_opts, key=len)


def every_option():
    return [
        pytest.param(command, option, id=f"{command} {long_name(option)}")
        for command in COMMANDS
        for option in dict.fromkeys(options_of(command).values())
    ]


class Trial:
    """A situation, with its options as click knows them."""

    def __init__(self, situation):
        self.command, *self.words = situation.line.split()
        self.line, self.options = situation.line, options_of(self.command)
        self.refused, self.unused = map(self._named, (situation.refused, situation.unused))
        changing = situation.changing
        tried = self._named(" ".join(self.options) if changing is None else changing)
        if changing is None:  # which acts only on inputs that have wild values
            tried = [x for x in tried if x.name != "keep_wild"]
        self.changing = [x for x in tried if x not in self.refused + self.unused]
        own_values = [each.split() for each in situation.values]
        self._spellings = {self.options[flag]: flag for flag, *_ in own_values}
        self._values = {self.options[flag]: value for flag, *value in own_values}

    def _named(self, flags):
        return list(dict.fromkeys(self.options[flag] for flag in flags.split()))

    def value(self, option):
        name = long_name(option)
        usual = VALUES.get(f"{self.command} {name}", VALUES[name])
        return self._values.get(option, usual.split())

    def without(self, option):
        """The other words, and the value that the option has in the line, if it is there."""
        for start, word in enumerate(self.words):
            if word in option.opts + option.secondary_opts:
                end = start + 1 + (0 if option.is_flag else option.nargs)
                return self.words[:start] + self.words[end:], self.words[start + 1 : end]
        return self.words, None

    def varied(self, option):
        words, present = self.without(option)
        value = self.value(option)
        names_its_input = present and long_name(option) in ("--labels", "--model", "--lm")
        if value == present or (names_its_input and option not in self._values):
            return words
        return [*words, self._spellings.get(option, long_name(option)), *value]


TRIALS = [Trial(situation) for situation in SITUATIONS]


class Result(NamedTuple):
    code: int
    printed: str
    files: dict
    threads: set
    clusters: set


def contents(path):
    """Without an HDF5 file's settings and record, which would show even an idle option."""
    if not h5py.is_hdf5(path):
        return path.read_bytes()
    found = {}

    def add(name, item):
        found[name, "attributes"] = repr(dict(item.attrs))
        if isinstance(item, h5py.Dataset) and name != "run":
            found[name] = np.asarray(item[()]).tobytes()

    with h5py.File(path) as file:
        file.visititems(add)
        found["/"] = repr({key: file.attrs[key] for key in file.attrs if key != "settings"})
    return found


def save_roughly(figure, path, **_):
    """Laying a picture out and drawing its axes would take most of these tests' time."""
    figure.set_layout_engine("none")
    for axes in figure.axes:
        axes.set_axis_off()
    figure.set_dpi(40)
    FigureCanvasAgg(figure).print_raw(path)


@pytest.fixture(scope="module")
def option_files(tmp_path_factory):
    make_option_files(folder := tmp_path_factory.mktemp("options"))
    return folder


@pytest.fixture
def attempt(run, option_files, monkeypatch):
    """Gives a command's result, and its messages. Where the work ran is part of the result."""
    monkeypatch.chdir(option_files)
    threads, clusters = set(), set()

    def pool(size, **details):
        threads.add(size)
        return ThreadPoolExecutor(size, **details)

    class Cluster:  # tests/parallel has a real one
        def __init__(self, address):
            self.address = address

        def map(self, work, items, _):
            clusters.add(self.address)
            return map(work, items)

        def close(self):
            pass

    monkeypatch.setattr("hmmkit.base.batch.ThreadPoolExecutor", pool)
    monkeypatch.setattr("hmmkit.base.batch.Cluster", Cluster)
    monkeypatch.setattr("hmmkit.train.statistics._SMALLEST_GROUP", 4)  # or one task needs no pool
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0}, raising=False)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save_roughly)
    monkeypatch.setattr("hmmkit.cli.demo._STEPS", "")
    monkeypatch.setattr("hmmkit.cli.demo._VOICES", {"train": 1, "test": 0})

    def run_words(command, words):
        shutil.rmtree("out", ignore_errors=True)
        Path("out").mkdir()
        threads.clear()
        clusters.clear()
        code, printed, messages = run(command, *words)
        printed = re.sub("Date: .*", "", printed)
        written = (x for x in Path("out").rglob("*") if not x.name.endswith(".run.json"))
        files = {path: contents(path) for path in written if path.is_file()}
        return Result(code, printed, files, set(threads), set(clusters)), messages

    return run_words


def reported(trial, messages):
    lists = re.findall(r"(?m)^Warning: (-.*?) (?:is|are) not used", messages)
    lists += ["-C"] * (".cfg: not used for archives" in messages)
    return {trial.options[x.split()[0]] for flags in lists for x in flags.split(", ")}


def faults_of(trial, attempt):
    usual, messages = attempt(trial.command, trial.words)
    assert (usual.code, reported(trial, messages)) == (0, set()), messages

    if trial.unused:
        added = [word for each in trial.unused for word in (long_name(each), *trial.value(each))]
        result, messages = attempt(trial.command, trial.words + added)
        if result != usual or reported(trial, messages) != set(trial.unused):
            yield f"{added} should be reported, and change nothing: {messages}"

    for option in trial.refused:
        result, messages = attempt(trial.command, trial.varied(option))
        if result.code != 2:
            yield f"{long_name(option)} should be refused: {messages}"

    for option in trial.changing:
        words, before = trial.varied(option), usual
        if option.name == "skip_bad":
            before, _ = attempt(trial.command, [*trial.words, "absent.npy"])
            words = [*words, "absent.npy"]
        result, messages = attempt(trial.command, words)
        may_fail = len(words) < len(trial.words)
        if (
            result == before
            or (result.code and not may_fail)
            or option in reported(trial, messages)
        ):
            yield f"{long_name(option)} should change the result: {messages}"


@pytest.mark.parametrize("trial", [case(x.line, x.line, x) for x in TRIALS])
def test_each_option_changes_the_result_or_is_refused_or_reported(trial, attempt):
    assert not (faults := list(faults_of(trial, attempt))), "\n".join(faults)


def trials_changed_by(command, option):
    return [trial for trial in TRIALS if trial.command == command and option in trial.changing]


def test_every_option_has_a_situation_in_which_it_changes_the_result():
    assert [each.id for each in every_option() if not trials_changed_by(*each.values)] == []


def repeatable_options():
    for each in every_option():
        command, option = each.values
        if option.multiple:
            trial = trials_changed_by(command, option)[0]
            yield case(each.id, trial.line, trial, option)


@pytest.mark.parametrize(("trial", "option"), list(repeatable_options()))
def test_a_repeatable_option_merges_or_is_refused(trial, option, attempt):
    command = trial.command
    words, present = trial.without(option)
    first = [long_name(option), *(present or trial.value(option))]
    second = [long_name(option), *SECOND_VALUES[long_name(option)].split()]
    if option.name == "variances":  # each file has those of some utterances
        words += ["b0.npy", "b1.npy", "--skip-bad"]
    alone, _ = attempt(command, words + second)
    for both in first + second, second + first:
        result, messages = attempt(command, words + both)
        is_refused = result.code == 2 and "once" in messages
        assert is_refused or (result.code == 0 and result != alone), messages


@pytest.mark.parametrize("command", COMMANDS)
def test_a_second_file_is_refused_and_a_second_setting_overrides_with_a_warning(
    command, run, monkeypatch
):
    calls = []
    monkeypatch.setattr(command_named(command), "callback", lambda **given: calls.append(given))
    trial = next(each for each in TRIALS if each.command == command)
    for option in dict.fromkeys(each for each in trial.options.values() if not each.multiple):
        (words, _), value = trial.without(option), trial.value(option)
        once, again = [*words, option.opts[0], *value], [option.opts[-1], *value]
        assert run(command, *once).code == run(command, *once, *again).code == 0
        assert calls[-1] == calls[-2]
        if not option.is_flag:
            choices = getattr(option.type, "choices", ["99"])
            other = next(each for each in choices if [each] != value)
            second = [option.opts[-1], *[other] * option.nargs]
            outcome = run(command, *once, *second)
            assert f"{long_name(option)} takes one" in outcome.err
            assert outcome.code == (2 if isinstance(option.type, click.Path) else 0)
            if not outcome.code:
                assert run(command, *words, *second).code == 0 and calls[-1] == calls[-2]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_flag_is_off_unless_it_is_given(command):
    flags = [each for each in options_of(command).values() if each.is_flag]
    words = next(each for each in TRIALS if each.command == command).words
    for flag in flags:
        absent = [word for word in words if word not in flag.opts]
        without, given = (
            command_named(command).make_context(command, each).params[flag.name]
            for each in (list(absent), [*absent, long_name(flag)])
        )
        switches_off = long_name(flag).startswith("--no-")
        usual = None if flag.secondary_opts else switches_off  # with both, the model decides
        assert (without, given) == (usual, not switches_off)
