"""HCompV, HInit, HRest and HERest, against sums over every path and against HTK's own pass."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from htk_files import ONE_STATE, OPTIONS, TWO_STATES, gaussian, hmm, macros, numbers, write_data
from numpy.testing import assert_allclose
from scipy.stats import norm

from hmmkit.features.features import FeatureArrays
from hmmkit.features.htk_files import HtkFeatures, write_htk_features
from hmmkit.sound.config import Config
from hmmkit.sound.kind import Kind

TEE = [[0, 0.7, 0.3], [0, 0.4, 0.6], [0, 0, 0]]
# The states of each model, and its matrix. b and sp share a state, and a and b a variance.
MODELS = {
    "a": (["a2", "a3"], TWO_STATES),
    "b": (["b2", "quiet"], TWO_STATES),
    "sp": (["quiet"], TEE),
}
GAUSSIANS = {"a2": (1, 2), "a3": (3, 1), "b2": (-2, 2), "quiet": (0, 0.5)}
LABELS = ["a sp b", "b sp a", "a b", "b sp b", "a sp a"]
HEREST = "htk HERest -T 1 -H macros -H hmmdefs -I phones.mlf -M new"
FILES = "list u0 u1 u2 u3 u4"


def paths(names, frames):
    """Each way through the models: its probability, its states and its transitions."""

    def onward(place, row, left):
        if place == len(names):
            yield from [(1, [], [])] * (not left)
            return
        states, matrix = MODELS[names[place]]
        for column in np.flatnonzero(matrix[row]):
            own = states[column - 1 : column]
            if own and not left:
                continue
            rests = onward(place, column, left - 1) if own else onward(place + 1, 0, left)
            for chance, visited, steps in rests:
                step = names[place], row, column
                yield matrix[row][column] * chance, own + visited, [step, *steps]

    return onward(0, 0, frames)


class Expected:
    """One pass of Baum-Welch over (labels, values) pairs."""

    def __init__(self, examples):
        self.log_likelihood, self.seen = 0, defaultdict(list)
        self.steps = {name: np.zeros_like(own[1], float) for name, own in MODELS.items()}
        for names, values in examples:
            ways = list(paths(names, len(values)))
            scores = np.array([chance * self._density(own, values) for chance, own, _ in ways])
            self.log_likelihood += np.log(scores.sum())
            for share, (_, states, steps) in zip(scores / scores.sum(), ways, strict=True):
                for state, value in zip(states, values, strict=True):
                    self.seen[state].append((share, value))
                for name, *step in steps:
                    self.steps[name][*step] += share

    @staticmethod
    def _density(states, values):
        means, variances = np.transpose([GAUSSIANS[state] for state in states])
        return norm.pdf(values, means, np.sqrt(variances)).prod()

    def frames(self, state):
        return sum(share for share, _ in self.seen[state])

    def mean(self, state):
        return sum(share * x for share, x in self.seen[state]) / self.frames(state)

    def variance(self, state, centre=None):
        centre = self.mean(state) if centre is None else centre
        return sum(share * (x - centre) ** 2 for share, x in self.seen[state]) / self.frames(state)

    def matrix(self, name):
        return np.ravel([row / (row.sum() or 1) for row in self.steps[name]])


@pytest.fixture
def data(run):
    Path("new").mkdir()
    values = np.random.default_rng(0).normal(0.5, 2, (len(LABELS), 7)).astype(np.float32)
    for number, own in enumerate(values):
        write_data(f"u{number}", own)
    entries = ("\n".join([f'"*/u{n}.lab"', *x.split(), ".\n"]) for n, x in enumerate(LABELS))
    Path("phones.mlf").write_text("#!MLF!#\n" + "".join(entries))
    Path("macros").write_text(f'{OPTIONS}~v "varFloor1" <Variance> 1 0.01\n')
    texts = {name: gaussian(*own) for name, own in GAUSSIANS.items()}
    shared = f'~v "wide" <Variance> 1 2\n~s "quiet" {texts["quiet"]}\n'
    texts |= {x: f'<Mean> 1 {GAUSSIANS[x][0]} ~v "wide"' for x in ("a2", "b2")}
    texts["quiet"] = '~s "quiet"'
    models = (hmm(x, map(texts.get, states), matrix) for x, (states, matrix) in MODELS.items())
    Path("hmmdefs").write_text(OPTIONS + shared + "".join(models))
    Path("list").write_text("a\nb\nsp\n")
    Path("a").write_text(OPTIONS + hmm("a", [gaussian(1, 2), gaussian(3, 1)], TWO_STATES))
    return values.astype(float)


def close(text, keyword, expected):
    assert_allclose(numbers(text, keyword), expected, rtol=1e-4, atol=1e-5)


def test_hcompv_gives_the_moments_in_the_lines_that_scripts_cut(run, data):
    assert run("htk HCompV -f 0.1 -m -M new a u0 u1 u2 u3 u4").code == 0
    lines = Path("new/a").read_text().splitlines()
    assert lines[:3] == ["~o", "<STREAMINFO> 1 1", "<VECSIZE> 1<NULLD><USER><DIAGC>"]
    assert lines[3:8] == ['~h "a"', "<BEGINHMM>", "<NUMSTATES> 4", "<STATE> 2", "<MEAN> 1"]
    close(text := "\n".join(lines), "MEAN", [data.mean()] * 2)
    close(text, "VARIANCE", [data.var()] * 2)
    assert f"<GCONST> {np.log(2 * np.pi * data.var()):.4f}"[:-1] in text
    close(Path("new/vFloors").read_text(), "Variance", [0.1 * data.var()])


def test_hcompv_takes_a_labels_frames_and_keeps_the_means(run, data):
    Path("u0.lab").write_text("0 200000 x\n200000 500000 y\n")
    assert run("htk HCompV -l y -o y -M new a u0").code == 0
    close(text := macros("new/y")["h y"], "MEAN", [1, 3])
    close(text, "VARIANCE", [data[0, 2:6].var()] * 2)


def test_hcompv_reads_its_keys(run, data):
    Path("keys").write_text("UPDATEMEANS = T\nMINVARFLOOR = 1000\n")
    Path("proto").write_text(OPTIONS + hmm("proto", [gaussian(0)], ONE_STATE))
    assert run("htk HCompV -C keys -M new proto u0 u1 u2 u3 u4").code == 0
    close(macros("new/proto")["h proto"], "MEAN", [data.mean()])
    close(macros("new/proto")["h proto"], "VARIANCE", [1000])


def test_hinit_finds_the_states_and_gaussians_that_made_the_data(run):
    rng, lengths = np.random.default_rng(1), [(3, 9), (8, 6), (5, 12), (4, 9)]
    firsts = [rng.normal(0, 1, count) for count, _ in lengths]
    seconds = [rng.normal(np.resize([40, 40, 50], count)) for _, count in lengths]
    for number, parts in enumerate(zip(firsts, seconds, strict=True)):
        write_data(f"u{number}", np.concatenate(parts))
    pair = f"<NumMixes> 2 <Mixture> 1 0.5 {gaussian(0)} <Mixture> 2 0.5 {gaussian(0)}"
    Path("proto").write_text(OPTIONS + hmm("proto", [gaussian(0), pair], TWO_STATES))
    assert "converged" in run("htk HInit -T 1 -o word proto u0 u1 u2 u3").out
    text, second = macros("word")["h word"], np.concatenate(seconds)
    groups = np.concatenate(firsts), second[second < 45], second[second > 45]
    order = np.argsort(numbers(text, "MEAN"))
    for keyword, moment in ("MEAN", np.mean), ("VARIANCE", np.var):
        assert_allclose(np.take(numbers(text, keyword), order), list(map(moment, groups)), 1e-4)
    assert_allclose(sorted(numbers(text, "MIXTURE")), [1 / 3, 2 / 3], 1e-5)
    close(text, "TRANSP", [0, 1, 0, 0, 0, 16 / 20, 4 / 20, 0, 0, 0, 32 / 36, 4 / 36, 0, 0, 0, 0])


@pytest.mark.parametrize(("program", "number"), [("HInit", 2121), ("HRest", 2221)])
def test_too_few_examples_end_with_htks_number(run, data, program, number):
    done = run(f"htk {program} -M new a u0 u1")
    assert done.code == number % 256 and f"ERROR [+{number}]" in done.err
    assert not any(Path("new").iterdir())


def test_hrest_sums_over_every_path(run, data):
    out = run("htk HRest -T 1 -i 1 -M new a u0 u1 u2 u3 u4").out
    expected, text = Expected((["a"], values) for values in data), macros("new/a")["h a"]
    (average,) = re.findall(r"iter 1 = +(\S+) using 5 examples", out)
    assert float(average) == pytest.approx(expected.log_likelihood / 5, abs=1e-4)
    close(text, "MEAN", [expected.mean("a2"), expected.mean("a3")])
    close(text, "VARIANCE", [expected.variance("a2"), expected.variance("a3")])
    close(text, "TRANSP", expected.matrix("a"))


def test_herest_sums_over_every_path_with_ties_and_a_tee_model(run, data):
    out = run(f"{HEREST} -s stats {FILES}").out
    expected, new = Expected(zip(map(str.split, LABELS), data, strict=True)), macros("new/hmmdefs")
    (average,) = re.findall(r"average log prob per frame = (\S+)", out)
    assert float(average) == pytest.approx(expected.log_likelihood / data.size, abs=1e-5)
    assert list(macros("new/macros")) == ["v varFloor1"]
    close(new["h a"] + new["h b"] + new["s quiet"], "MEAN", list(map(expected.mean, GAUSSIANS)))
    close(new["h a"] + new["s quiet"], "VARIANCE", list(map(expected.variance, ["a3", "quiet"])))
    for name in MODELS:
        close(new[f"h {name}"], "TRANSP", expected.matrix(name))
    rows = {x[1]: x[2:] for x in map(str.split, Path("stats").read_text().splitlines())}
    assert_allclose(np.float64(rows['"b"']), [5, *map(expected.frames, ["b2", "quiet"])], 1e-4)

    # As in HTK, a shared variance is measured from the old means.
    spreads = [expected.variance(x, GAUSSIANS[x][0]) for x in ("a2", "b2")]
    pooled = np.average(spreads, weights=list(map(expected.frames, ["a2", "b2"])))
    close(new["v wide"], "VARIANCE", [pooled])
    assert '~v "wide"' in new["h b"] and '~s "quiet"' in new["h sp"]


def test_a_beam_moves_on_by_one_model_in_a_frame(run, data):
    """However wide it is, so that it loses a few paths past sp. The figure is HTK's."""
    assert "average log prob per frame = -3.55421" in run(f"{HEREST} -t 1000 {FILES}").out


def test_herest_updates_only_what_it_is_told_to_and_has_examples_of(run, data):
    out = run(f"{HEREST} -u t -m 5 {FILES}").out
    expected, new = Expected(zip(map(str.split, LABELS), data, strict=True)), macros("new/hmmdefs")
    assert re.search(r"WARNING \[-2331\] +UpdateModels: sp\[\d\] copied: only 4 egs", out)
    close(new["h sp"], "TRANSP", np.ravel(TEE))
    close(new["h a"], "TRANSP", expected.matrix("a"))
    close(new["h a"], "MEAN", [1, 3])


def test_herest_adapts_means_by_map(run, data):
    Path("config").write_text("HMAP: MAPTAU = 4\n")
    assert run(f"{HEREST} -C config -u pm {FILES}").code == 0
    expected = Expected(zip(map(str.split, LABELS), data, strict=True))
    mean = np.average([0, expected.mean("quiet")], weights=[4, expected.frames("quiet")])
    close(text := macros("new/hmmdefs")["s quiet"], "MEAN", [mean])
    close(text, "VARIANCE", [0.5])


def test_accumulators_of_parts_give_the_whole_pass(run, data):
    run(f"{HEREST} -s whole.stats {FILES}")
    whole = Path("new/hmmdefs").rename("whole").read_text()
    run(f"{HEREST} -p 1 list u0 u1")
    run(f"{HEREST} -p 2 list u2 u3 u4")
    assert not Path("new/hmmdefs").exists()
    assert run(f"{HEREST} -s stats -p 0 list new/HER1.acc new/HER2.acc").code == 0
    for keyword in "MEAN", "VARIANCE", "TRANSP":
        close(Path("new/hmmdefs").read_text(), keyword, numbers(whole, keyword))
    assert Path("stats").read_text()[:30] == Path("whole.stats").read_text()[:30]
    Path("whole").rename("hmmdefs")
    assert run(f"{HEREST} -p 0 list new/HER1.acc").code == 7150 % 256


def test_herest_names_the_files_and_labels_that_it_cannot_use(run, data):
    write_data("u2", [1, 2, 3])
    done = run(f"{HEREST} {FILES}")
    assert done.code == 0 and "[-7324]  File u2" in done.out and "need 4 frames" in done.out
    Path("list").write_text("a\nsp\n")
    done = run(f"{HEREST} {FILES}")
    assert done.code == 7321 % 256 and "Unknown label b" in done.err


@pytest.mark.parametrize("program", ["HRest -i 1 -H mmf -m 1 x", "HERest -H mmf -m 1 list"])
def test_variances_in_a_file_weigh_its_frames(run, program):
    values, variances = np.float32([1, 2, 30, 4]), np.float32([0, 1, 200, 3])
    arrays = FeatureArrays(values.reshape(1, -1, 1), variances.reshape(1, -1, 1))
    write_htk_features("u", HtkFeatures.of(arrays, Kind("USER"), 1e5), Config())
    Path("mmf").write_text(OPTIONS + hmm("x", [gaussian(0, 2)], ONE_STATE))
    for name in "list", "u.lab":
        Path(name).write_text("x\n")
    assert run(f"htk {program} u").code == 0
    close(macros("mmf")["h x"], "MEAN", [np.average(values, weights=1 / (2 + variances))])


def test_a_pass_over_an4_is_herests(run, shared_data):
    reference = shared_data / "htk-reference"
    sources = sorted(shared_data.glob("corpora/an4/wav/an4_clstk/*/*.flac"))
    Path("train.scp").write_text("".join(f'"{path}"\n' for path in sources))
    out = run(
        f"htk HERest -T 1 -C {reference}/features/mfcc39.cfg -H {reference}/an4/mono1.mmf -M . "
        f"-I {reference}/an4/train-phones.mlf -S train.scp {reference}/an4/mono.list"
    ).out
    average, frames = map(float, re.findall(r"= (\S+)", out)[-2:])
    assert (average, frames) == (pytest.approx(-74.03872, abs=1e-3), 252_734)
    ours, theirs = macros("mono1.mmf"), macros(reference / "an4/mono1-after-one-pass.mmf")
    assert list(ours) == list(theirs)
    for name, text in theirs.items():
        assert re.findall("<.*>|~.*", ours[name]) == re.findall("<.*>|~.*", text)
        for keyword in "MEAN", "VARIANCE", "TRANSP":
            assert_allclose(numbers(ours[name], keyword), numbers(text, keyword), 0.01, 0.01)


def test_examples_that_are_short_or_have_no_path_are_counted(run, data):
    write_data("short", [1])
    assert "[-2221]  1 of 4 examples have under 2" in run("htk HRest -M new a u0 u1 u2 short").out
    out = run("htk HRest -t -i 1 -M new a u0 u1 u2 short").out
    assert "[-2226]  1 of 4 examples have no path" in out
    assert run("htk HRest -t -m 1 -M new a short").code == 2226 % 256


def test_a_gaussian_without_frames_dies_and_a_constant_keeps_some_variance(run):
    write_data("u", [1, 1, 1])
    pair = f"<NumMixes> 2 <Mixture> 1 0.5 {gaussian(0, 4)} <Mixture> 2 0.5 {gaussian(99, 4)}"
    Path("x").write_text(OPTIONS + hmm("x", [pair], ONE_STATE))
    assert run("htk HRest -m 1 -i 1 x u").code == 0
    assert numbers(text := macros("x")["h x"], "MEAN") == [1]
    assert numbers(text, "VARIANCE") == [4e-8]
