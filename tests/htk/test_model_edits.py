"""HHEd's commands, on models small enough to work the answers out on paper."""

from pathlib import Path

import numpy as np
import pytest
from htk_files import ONE_STATE, OPTIONS, TWO_STATES, gaussian, hmm, macros, numbers
from numpy.testing import assert_allclose

# The right context moves the mean far, and the left one hardly.
TRIPHONES = {"p-a+m": 0, "t-a+m": 0.2, "p-a+s": 10, "t-a+s": 10.2}
QUESTIONS = 'RO 1 stats\nQS "L_p" {p-*}\nQS "R_nasal" {*+m,*+n}\n'


@pytest.fixture
def edit(run):
    def edited(script, options="-H mmf", names="list"):
        Path("hed").write_text(script)
        done = run(f"htk HHEd {options} -w out hed {names}")
        assert done.code == 0, done.err
        return macros("out")

    return edited


def define(models):
    Path("mmf").write_text(OPTIONS + "".join(hmm(name, *own) for name, own in models.items()))
    Path("list").write_text("\n".join(models))


@pytest.fixture
def phones(run):
    a, b = [gaussian(1, 4), gaussian(2)], [gaussian(5, 9), gaussian(6, 0.25)]
    define({"a": (a, TWO_STATES), "b": (b, TWO_STATES)})


@pytest.fixture
def triphones(run):
    define({name: ([gaussian(mean)], ONE_STATE) for name, mean in TRIPHONES.items()})
    rows = zip(TRIPHONES, (30, 10, 20, 20), strict=True)
    Path("stats").write_text("".join(f'1 "{name}" 5 {frames}\n' for name, frames in rows))


def test_the_other_transitions_share_what_is_left(edit, phones):
    new = edit("AT 2 4 0.25 {a.transP}\nRT 3 3 {b.transP}")
    assert_allclose(numbers(new["h a"], "TRANSP")[4:8], [0, 0.45, 0.3, 0.25])
    assert_allclose(numbers(new["h b"], "TRANSP")[8:12], [0, 0, 0, 1])


@pytest.mark.parametrize(
    ("items", "macro", "keyword", "expected"),
    [
        ("state[2]", "s x", "MEAN", [5]),  # the broadest
        ("state[2].mix[1].mean", "u x", "MEAN", [3]),  # the average
        ("state[2-3].mix[1].cov", "v x", "VARIANCE", [9]),  # the largest
        ("transP", "t x", "TRANSP", np.ravel(TWO_STATES)),
    ],
)
def test_ties_are_made_kept_and_undone(edit, phones, items, macro, keyword, expected):
    tied = edit(f"TI x {{(a,b).{items}}}")
    assert_allclose(numbers(tied[macro], keyword), expected)
    assert all(f'~{macro[0]} "x"' in tied[name] for name in ("h a", "h b"))
    assert edit("", "-H out") == tied
    assert "~" not in edit(f"UT {{a.{items}}}", "-H out")["h a"]


def test_gaussians_are_split_and_merged(edit, phones):
    new = edit("MU 3 {a.state[2].mix}\nMU +1 {b.state[3].mix}")
    assert_allclose(numbers(new["h a"], "MEAN"), [1.8, 0.6, 1, 2])
    assert_allclose(numbers(new["h a"], "MIXTURE"), [0.25, 0.5, 0.25])
    assert_allclose(numbers(new["h b"], "MEAN"), [5, 6.1, 5.9])
    merged = edit("MD 1 {b.state[3].mix}", "-H out")["h b"]
    assert_allclose(numbers(merged, "MEAN") + numbers(merged, "VARIANCE"), [5, 6, 9, 0.26])


def test_clones_share_only_macros_and_compact_again(edit, phones):
    Path("tri").write_text("b-a\na+b\nb\n")
    new = edit("TI T {a.transP}\nTI S {a.state[2]}\nCL tri")
    assert new.keys() == {"t T", "s S", "h b-a", "h a+b", "h b"}
    assert new["h b-a"] == new["h a+b"] and numbers(new["h a+b"], "MEAN") == [2]
    edit("TI S3 {(b-a,a+b).state[3]}\nCO tied", "-H out", "tri")
    rows = sorted(map(str.split, Path("tied").read_text().splitlines()), key=len)
    assert len(rows) == 3 and sorted(rows[2]) == ["a+b", "b-a"]


def state_of(new, name):
    return new["s " + new[f"h {name}"].split('"')[1]]


def test_a_leaf_keeps_its_ties_and_spare_commas_pass(edit, triphones):
    tied = "TI shared {(p-a+m,,p-a+s,).state[2],}"
    new = edit(f'{tied}\n{QUESTIONS}TB 20 "a_" {{p-a+m.state[2]}}')
    assert '~s "a_1"' in new["h p-a+m"] and '~s "a_1"' in new["h p-a+s"]


def test_a_tree_pools_its_leaves_and_places_unseen_models(edit, triphones):
    Path("full").write_text("\n".join([*TRIPHONES, "k-a+n", "k-a+z"]))
    new = edit(f'{QUESTIONS}TB 20 "a_" {{*-a+*.state[2]}}\nST trees')
    assert len([name for name in new if name.startswith("s ")]) == 2
    assert state_of(new, "p-a+m") == state_of(new, "t-a+m")
    later = edit("LT trees\nAU full", "-H out")
    for name, mean, variance in ("k-a+n", 0.05, 1.0075), ("k-a+z", 10.1, 1.01):
        text = state_of(later, name)
        assert_allclose(numbers(text, "MEAN") + numbers(text, "VARIANCE"), [mean, variance], 1e-5)


@pytest.mark.parametrize(("least", "margin", "states"), [(1, -1, 2), (1, 1, 1), (41, -1, 1)])
def test_a_split_needs_its_gain_and_its_frames(edit, triphones, least, margin, states):
    means = np.repeat(list(TRIPHONES.values()), [30, 10, 20, 20])
    gain = 40 * np.log(1 + means.var()) - 20 * np.log(1.0075) - 20 * np.log(1.01)
    new = edit(f'{QUESTIONS}RO {least}\nTB {gain + margin / 10} "a_" {{*.state[2]}}')
    assert len({state_of(new, name) for name in TRIPHONES}) == states


@pytest.mark.parametrize("command", ["TC 1.0", "NC 2"])
def test_near_states_are_clustered(edit, triphones, command):
    new = edit(f'{command} "a_" {{*.state[2]}}')
    first, second, third, fourth = (state_of(new, name) for name in TRIPHONES)
    assert first == second != third == fourth


def test_floors_and_full_covariances(edit, phones):
    Path("stats").write_text('1 "a" 3 10 10\n2 "b" 3 20 0\n')
    new = edit("LS stats\nFA 0.1")
    assert_allclose(numbers(new["v varFloor1"], "VARIANCE"), [0.575])
    assert_allclose(numbers(new["h b"], "VARIANCE"), [9, 0.575])
    assert_allclose(numbers(edit("FC")["h a"], "INVCOVAR"), [0.25, 1])


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("CO tied\nJO 4 2", "hed:2: JO is not supported"),
        ("CO tied\nAT 2 9 0.5 {a.transP}", "no transition from 2 to 9"),
        ("TI x {a.state[2}", "hed:1"),
        ("MU 2.5 {a.state[2].mix}", "expected a whole number, found 2.5"),
        ("MU 2 {a.transP}", "takes mixtures, not transition matrices"),
        ("MU 0 {a.state[2].mix}", "from 1 to 4096"),
        ("CO tied\nAU mmf", "hed:2: AU: mmf:1"),
        ('QS "q" {a}\nTB 1 x {a.state[2]}', "Put LS or RO before it"),
    ],
)
def test_a_failed_script_writes_nothing(run, phones, script, words):
    Path("hed").write_text(script)
    before = Path("mmf").read_text()
    done = run("htk HHEd -H mmf hed list")
    assert done.code and words in done.err
    assert Path("mmf").read_text() == before and not Path("tied").exists()


@pytest.mark.parametrize(
    ("options", "name", "names"), [("", "mono16.mmf", "mono"), ("-B", "tri4-binary.mmf", "tri")]
)
def test_htks_models_are_written_as_they_were_read(run, shared_data, options, name, names):
    folder = shared_data / "htk-reference/an4"
    Path("hed").touch()
    assert run(f"htk HHEd {options} -H {folder}/{name} -M . hed {folder}/{names}.list").code == 0
    ours, theirs = Path(name).read_bytes(), (folder / name).read_bytes()
    assert len(ours) == len(theirs)
    changed = np.frombuffer(ours, np.uint8) != np.frombuffer(theirs, np.uint8)
    assert changed.mean() < 0.005  # the last digit of a GCONST, which is worked out anew


@pytest.mark.parametrize("width", [1, 3])
def test_the_width_is_cut_or_filled_with_unit_gaussians(edit, phones, width):
    Path("floor").write_text('~v "varFloor1" <Variance> 1 0.1')
    new = edit(f"FV floor\nSW 1 2\nSW 1 {width}")
    assert numbers(new["h a"], "MEAN") == [1, 0, 0][:width] + [2, 0, 0][:width]
    assert numbers(new["h b"], "VARIANCE") == [9, 1, 1][:width] + [0.25, 1, 1][:width]
    assert numbers(new["v varFloor1"], "VARIANCE") == [0.1] * width


def test_tr_traces_one_run_of_commands_and_empty_lists_are_named(run, phones):
    script = "TR 1", "MU 2 {a.state[2].mix}", "MU 2 {z.state[2].mix}", "TI T {b.transP}", "SH"
    Path("hed").write_text("\n".join([*script, 'QS "q" {z}']))
    out = run("htk HHEd -H mmf hed list").out
    assert "increased from 1 to 2" in out and "Tie the items" not in out and "Complete" not in out
    assert "hed:3: MU: no items match" in out and "No items for question q" in out
    assert 'a: mixes 2 1\nb: mixes 1 1 ~t "T"\n' in out


def test_a_script_reads_the_trees_that_it_saved(edit, triphones):
    Path("full").write_text("k-a+n\np-a+m")
    new = edit(f'{QUESTIONS}TB 20 "a_" {{*.state[2]}}\nST trees\nLT ./trees\nAU full')
    assert state_of(new, "k-a+n") == state_of(new, "p-a+m")


def test_mixtures_grow_to_their_share_of_the_frames_in_steps(run, triphones):
    Path("hed").write_text("LS stats\nPS 6 1 3")
    said = run("htk HHEd -T 1 -H mmf -w out hed list").out
    assert "[3 states max, 1 mixes max]" in said
    # Of the way from 1 to 9, 3, 6 and 6, each goes a third, rounded up.
    sizes = [macros("out")[f"h {name}"].count("<MIXTURE>") for name in TRIPHONES]
    assert sizes == [4, 2, 3, 3]
