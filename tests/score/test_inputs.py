"""Scoring of files that do not simply list the same ids, and options that find nothing to do."""

import json
from pathlib import Path

import pytest
from builders import write_mlf

SENTENCES = "open the door\nturn the light off\n", "open the door\nturn the light\n"
STM = "r A ann 0 1 A B\nr A bob 1 2 C\nr B eve 0 2 D\n"
CTM = "r A 0.1 0.2 A\nr A 1.1 0.2 B\nr A 1.5 0.2 C\n"


@pytest.fixture
def score(run):
    def scored(reference, result, options="", names=("ref", "rec")):
        for name, text in zip(names, (reference, result), strict=True):
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)
        outcome = run(f"hresults {options} --json -I", *names)
        found = json.loads(outcome.out) if outcome.code == 0 else None
        return found and [found[key] for key in ("strings", "n", "sub", "del", "ins")], outcome.err

    return scored


@pytest.mark.parametrize("names", [("ref", "rec"), ("ref.txt", "rec.txt"), ("a.ref", "a.hyp")])
@pytest.mark.parametrize(
    ("reference", "result", "counts"),
    [
        (*SENTENCES, [2, 7, 0, 1, 0]),
        ("the cat\nthe dog\n", "a cat\nthe dog", [2, 4, 1, 0, 0]),
        ("go on\nstop it\nwait\n", "go on\n\nwait\n", [3, 5, 0, 2, 0]),
        ("go on\nstop it\n", "go on\n\n", [2, 4, 0, 2, 0]),
        ("go on\n\nstop it\n\n", "go on\nstop\n", [2, 4, 0, 1, 0]),
        ("yes\nno\n", "no\nyes\n", [2, 2, 2, 0, 0]),
        ("1 2 3\n4 5\n", "1 2 3\n4 6\n", [2, 5, 1, 0, 0]),
        ("3rd time lucky\n", "3rd time\n", [1, 3, 0, 1, 0]),
        ("我有3个\n你好\n", "我有3个\n你\n", [2, 2, 1, 0, 0]),
        ("20 men came home\n", "20 man came home\n", [1, 4, 1, 0, 0]),
        ("COVID-19 is here now\n", "COVID-19 is near now\n", [1, 4, 1, 0, 0]),
        ("NASA is here\nMP3 is old\n", "NASA is here\nMP3 is\n", [2, 6, 0, 1, 0]),
        ("10 men came\n20 of them left\n", "10 man came\n20 of them left\n", [2, 7, 1, 0, 0]),
        ("10 men came\n20 of them left\n", "ten men came\n20 of them left\n", [2, 7, 1, 0, 0]),
        # These have ids.
        ("10 go on\n20 stop\n", "20 stop\n10 go\n", [2, 3, 0, 1, 0]),
        ("10 go on\n20 stop\n", "10 go\n", [1, 2, 0, 1, 0]),
        ("3 a b\n8 c\n12 d\n40 e\n41 f\n", "3 a\n8 c\n12 d\n40 e\n41 f\n", [5, 6, 0, 1, 0]),
        ("SA1 go on\nSA2 stop\n", "SA1 go\nSA2 stop\n", [2, 3, 0, 1, 0]),
        ("19-198-0001 go on\n", "19-198-0001 go\n", [1, 2, 0, 1, 0]),
        ("ann GO ON\nbob STOP\n", "bob STOP\n", [1, 1, 0, 0, 0]),
        ("ann\tgo on\nbob\tstop\n", "ann\tgo\nbob\n", [2, 3, 0, 2, 0]),
        ("ann go on\nbob stop\n", "bob stop\nann go\n", [2, 3, 0, 1, 0]),
        ("a go on\nb stop\n", "a go\nb stop\n", [2, 3, 0, 1, 0]),
        ("1 go on\n2 stop\n", "1 go\n2 stop\n", [2, 3, 0, 1, 0]),
        ("001 1 2\n002 3\n", "001 1\n002 3\n", [2, 3, 0, 1, 0]),
        ("go on (ann)\nstop (bob)\n", "ann go\nbob stop\n", [2, 3, 0, 1, 0]),
        ("ann go on\nbob stop\n", "go (ann)\nstop (bob)\n", [2, 3, 0, 1, 0]),
        ("wav/u1.wav go on\n", "u1 go\n", [1, 2, 0, 1, 0]),
        ("s1/01 go on\ns2/01 stop\n", "s2/01 stop\ns1/01 go\n", [2, 3, 0, 1, 0]),
    ],
)
def test_lines_with_and_without_ids(score, names, reference, result, counts):
    assert score(reference, result, names=names)[0] == counts


def test_one_utterances_files_are_not_split_into_lines(score):
    assert score("go on\nnow\n", "go on now\n", names=("a/u.txt", "b/u.txt"))[0] == [1, 3, 0, 0, 0]


def test_first_words_that_could_be_ids_are_pointed_out(score):
    assert "with 'open' as a word" in score(*SENTENCES)[1]
    assert score("the cat\nthe dog\n", "the cat\nthe dog\n")[1] == ""


@pytest.mark.parametrize(
    ("reference", "result", "message"),
    [
        (SENTENCES[0], "open the door\n", "has 1 sentences, and ref has 2"),
        ("u1 open it\nu2 shut it\n", "open it\nshut it\n", "may be words or ids"),
        ("u1 open it\nu2 shut it\n", "v1 open it\n", "The reference's ids are u1, u2"),
        ("the cat\nthe dog\n", "u1 the cat\n", "ref:2: the begins an earlier line too"),
        ("A (u1)\n", "{ A / B } (u1)\n", "rec:1: has alternatives in braces"),
        (STM + "r B x 2 3 ignore_time_segment_in_scoring\n", "r-B D\n", "ref:4: leaves a stretch"),
        (STM, "q A 0.1 0.2 A\n", "ref lacks: q"),
    ],
)
def test_what_cannot_be_paired_is_refused(score, reference, result, message):
    counts, error = score(reference, result)
    assert (counts, message in error) == (None, True)


def test_an_stm_is_scored_by_turns_if_the_result_has_times(score):
    assert score(STM, CTM)[0] == [3, 4, 0, 2, 1]
    assert score(STM, "r-A A B C\nr-B D\n")[0] == [2, 4, 0, 0, 0]


def test_a_comparison_takes_the_speakers_of_an_stm(run, score):
    score(STM, CTM)
    Path("other").write_text(CTM + "r B 0.1 0.2 D\n")
    outcome = run("hresults -I ref --compare rec other")
    assert "whether the systems differ: 3," in outcome.out


def test_a_ctm_scores_as_the_mlf_that_it_was_made_from(run, tmp_path):
    write_mlf(tmp_path / "ref.mlf", {"u1": "A", "u2": "BC"})
    write_mlf(tmp_path / "more.mlf", {"train": "DEF"})
    write_mlf(tmp_path / "rec.mlf", {"u1": [("A", 0, 100_000)], "u2": []})
    run("hled --out rec.ctm rec.mlf")
    alone = run("hresults -I ref.mlf -I more.mlf --json rec.ctm")
    both = json.loads(run("hresults -I ref.mlf -I more.mlf --json rec.ctm rec.mlf").out)
    assert [(x["n"], x["del"]) for x in (json.loads(alone.out), *both)] == [(3, 2)] * 3


@pytest.mark.parametrize(
    ("reference", "result", "options", "counts"),
    [
        ("我们明天出发", "我们 明天 出法", "--characters", [6, 1, 0, 0]),
        ("我们、明天。", "我们明天", "--characters --exact", [6, 0, 2, 0]),
        ("我们、明天。 Ok?", "我们明天ok", "--characters -c", [6, 0, 0, 0]),
        ("出发 <unk>", "出法", "--characters -e 发 法 -e ??? <unk>", [2, 0, 0, 0]),
        ("下雨。 「はい」 पानी। شكرا، „Gut“", "下雨 はい पानी شكرا gut", "-c", [5, 0, 0, 0]),
        ("? @: { t_> [noise]", ": @ } t_< noise", "-c", [5, 5, 0, 0]),
        ("(Uh), well (um)", "well um", "-c --optional-words", [3, 0, 0, 0]),
    ],
)
def test_what_is_compared(score, reference, result, options, counts):
    assert score(f"u1 {reference}\n", f"u1 {result}\n", options)[0][1:] == counts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-e A Z", "-e A Z is not used"),
        ("--fold timit39 -e A ao", "-e A ao is not used: there is no such label after --fold"),
        ("-e A B -e C B", "-e takes B both as A and as C"),
        ("--optional-words", "--optional-words is not used"),
        ("--tsv -k %*", "-k is not used"),
        ("-e A B -e A ao", ""),
        ("-c -e A b", ""),
        ("--fold timit39 -e A aa", ""),
    ],
)
def test_options_that_do_nothing_are_reported(run, options, message):
    Path("ref").write_text("{ A / B } ao (u1)\n")
    Path("rec").write_text("A ao (u1)\n")
    error = run(f"hresults -I ref {options} rec").err
    assert message in error and bool(error) == bool(message)
