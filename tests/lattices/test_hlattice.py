"""The command hlattice, the class Lattice, and the words' probabilities in each format."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from tiny_lattices import Trigram, every_path, lattice_of, random_lattice, score_of, scored_paths

import hmmkit
from hmmkit import Lattice, TimedLabel
from hmmkit.lattices.paths import best_path, labels_along, pruned
from hmmkit.lattices.probabilities import word_posteriors
from hmmkit.lattices.writing import lattice_text

SEEDS = range(10)


@pytest.fixture
def lattices(run):
    made = {f"u{seed}": pruned(random_lattice(seed))._replace(scale=2, penalty=1) for seed in SEEDS}
    Path("lat").mkdir()
    for name, lattice in made.items():
        Path(f"lat/{name}.lat").write_text(lattice_text(lattice, name))
    said = (" ".join(scored_paths(x)[len(x.sources) % 3][1]).lower() for x in made.values())
    Path("text").write_text("".join(f"{x} {y} a\n" for x, y in zip(made, said, strict=True)))
    Path("lm").write_text(Trigram(5).arpa())
    return made


def words_in(trn):
    return [tuple(line.split()[:-1]) for line in trn.splitlines()]


def test_the_best_words_with_another_model_and_other_weights(run, lattices):
    own = [scored_paths(x)[0][1] for x in lattices.values()]
    assert words_in(run("hlattice --format trn lat").out) == own
    changed = [x._replace(scale=3, penalty=4) for x in lattices.values()]
    best = [scored_paths(x, Trigram(5))[0][1] for x in changed]
    line = "hlattice --format trn --lm lm -s 3 -p 4 --lattice-beam 0.2 --lattices new lat"
    assert words_in(run(line).out) == best != own
    assert words_in(run("hlattice --format trn new").out) == best
    rescored = Lattice.load("lat/u0.lat").rescore("lm", lm_scale=3, penalty=4)
    rescored.save("one.lat.gz")
    assert tuple(x.name for x in Lattice.load("one.lat.gz").best()) == best[0]
    assert 0 < len(Lattice.load("new/u0.lat").nbest(99)) < len(rescored.nbest(99))


def test_a_model_in_another_case_or_without_a_word(run, lattices):
    usual = run("hlattice --lm lm lat")
    Path("lower").write_text(Path("lm").read_text().lower())
    assert run("hlattice --lm lower lat") == usual
    Path("few").write_text(Trigram(5, ["A", "B"]).arpa())
    outcome = run("hlattice --skip-bad --format trn --lm few lat")
    assert "lacks 1 words, which are left out: C." in outcome.err
    assert outcome.code == 0 and "A" in outcome.out and "C" not in outcome.out


def test_lists_of_the_best_strings(run, lattices):
    best = {words: score for score, words in reversed(scored_paths(lattices["u1"]))}
    expected = sorted(best, key=best.get, reverse=True)[:3]
    heading, *rows = (x.split("\t") for x in run("hlattice --nbest 3 lat/u1.lat").out.splitlines())
    assert heading == ["utterance", "rank", "score", "acoustic", "language", "words"]
    assert [tuple(row[5].strip('"').split()) for row in rows] == expected
    assert [float(row[2]) for row in rows] == pytest.approx([best[x] for x in expected], abs=0.01)
    found = Lattice.load("lat/u1.lat").nbest(3)
    assert [tuple(word.name for word in x.words) for x in found] == expected
    assert run("hlattice --nbest 3 --format mlf lat/u1.lat").out.count("///\n") == 2
    assert run("hlattice --nbest 3 --out a.ctm lat").code == 2


def test_a_sweep_s_figures_are_those_of_hresults(run, lattices):
    _, *rows, oracle = run("hlattice -I text -s 0 -s 4 -p -3 -p 3 lat").out.splitlines()
    assert len({row.split("\t", 2)[2] for row in rows}) > 2
    for scale, penalty, figures in (row.split("\t", 2) for row in rows):
        run(f"hlattice -s {scale} -p {penalty} --out best.mlf lat")
        assert run("hresults -I text --tsv best.mlf").out.splitlines()[1] == figures
    scores = hmmkit.hlattice("lat", labels="text", sweep=True, out="table.tsv")
    assert len(scores) == 36 and (2, 1) in scores
    said = [line.split()[1:] for line in Path("text").read_text().splitlines()]
    fewest = sum(
        min(hmmkit.count_errors([x], [y], ignore_case=True).errors for _, y in scored_paths(each))
        for x, each in zip(said, lattices.values(), strict=True)
    )
    assert scores["oracle"].errors == fewest < scores[2, 1].errors
    assert f"\t{scores['oracle'].err:.2f}\t" in oracle


def test_a_bad_file_is_named_and_can_be_skipped(run, lattices):
    Path("lat/u3.lat").write_text("N=2 L=1\nJ=0 S=0 E=7\n")
    outcome = run("hlattice --out rec.mlf --lattices new lat")
    assert outcome.code == 1 and "u3.lat:2: E=" in outcome.err
    assert not Path("rec.mlf").exists() and not Path("new").exists()
    assert "9 done, 1 skipped" in run("hlattice --skip-bad lat").err
    assert "is also an input" in run("hlattice --lattices lat lat").err


def test_ids_with_folders(run, lattices):
    for folder, name in ("a", "u1"), ("b", "u2"):
        Path("deep", folder).mkdir(parents=True)
        Path(f"lat/{name}.lat").rename(f"deep/{folder}/x.lat")
    assert run("hlattice --format trn --lattices new deep").out.count("/x)") == 2
    assert run("hlattice new").out == run("hlattice deep").out


def rivals(gap):
    links = [(0, 1, 3, 0, 0), (0, 1, 4, -gap, 0), (1, 2, 1, 0, 0), (2, 3, 0, 0, 0)]
    return Lattice(lattice_of(links, [0, 0.3, 0.6, 0.6], scale=12)).best()


def test_a_word_is_less_likely_the_nearer_its_rival_and_is_never_sure():
    found = [rivals(gap)[0].probability for gap in (0, 12, 36, 1e6)]
    assert found[0] == 0.5 and found == sorted(set(found)) and 0.9 < found[-1] < 1
    assert 0.8 < rivals(0)[1].probability < rivals(1e6)[1].probability


def test_a_word_s_posterior_is_that_of_all_paths_with_it_at_its_middle():
    for lattice in (pruned(random_lattice(seed))._replace(scale=20) for seed in range(30)):
        labels = [x for x in labels_along(lattice, best_path(lattice)) if x.length]
        paths = every_path(lattice)
        shares = softmax([score_of(lattice, path) / 28 for path in paths])
        heard = [labels_along(lattice, np.array(path)) for path in paths]
        for label, own in zip(labels, word_posteriors(lattice, labels)[0], strict=True):
            middle = sum(label.span) / 2
            has = [
                any(x.name == label.name and x.start <= middle < x.end for x in y) for y in heard
            ]
            assert own == pytest.approx(shares @ has)


def test_probabilities_pass_through_the_formats_that_hold_them(run, lattices):
    expected = [x.probability for name in lattices for x in Lattice.load(f"lat/{name}.lat").best()]
    run("hlattice --out a.ctm lat")
    run("hled --out b.tsv a.ctm")
    run("hled --out c.csv b.tsv")
    rows = [line.split() for line in run("hled --format ctm c.csv").out.splitlines()]
    assert [float(row[5]) for row in rows if row[0] != ";;"] == expected
    Path("old.csv").write_text("utterance,start,end,label,score,word\nu,0,1,A,,\n")
    assert run("hled --format ctm old.csv").out == "u 1 0 1 A\n"


def test_a_timed_label_is_still_a_tuple_of_four():
    label = TimedLabel("A", 0, 1, -2.0, probability=0.5)
    assert tuple(label) == ("A", 0, 1, -2.0) and TimedLabel("A", 0, 1).probability is None
    assert pickle.loads(pickle.dumps(label)).probability == label._replace(end=2).probability == 0.5
    assert repr(label) == "TimedLabel(name='A', start=0, end=1, score=-2.0, probability=0.5)"
