"""Differences of form, which are no errors, and levels of labels."""

import json
from pathlib import Path

import pytest

import hmmkit

ALIKE = [
    ("one two", "ONE TWO"),
    ("a b c", "A B C"),
    ("a b c", "a, b, c."),
    ("well i think so", "Well—I think so."),
    ("well i think so", "Well--I think so."),
    ("well i think so", "well...i think so"),
    ("yes no maybe", "Yes,no,maybe"),
    ("is it so", "Is it so ?"),
    ("he said yes sir", "He said 'yes sir'"),
    ("he said yes sir", "He said, \u2018yes sir.\u2019"),
    ("he said yes", "He said (yes)"),
    ("the us told us at five pm", "The U.S. told us at five p.m."),
    ("the u s army", "The U.S. Army"),
    ("a well known fact", "A well-known fact."),
    ("an email from a phd", "An e\u2011mail from a Ph.D."),
    ("tea and or milk", "Tea and/or milk?"),
    ("about 1000 men and 3.5 more", "About 1,000 men, and 3.5 more."),
    ("don't go [noise]", "Don\u2019t go! [noise],"),
    ("صباح الخير", "\u200fصباح الخير"),  # noqa: RUF001
    ("בוקר טוב", "\u202bבוקר טוב\u202c"),  # noqa: RUF001
    ("good morning all", "good mor\u00adning all\u200b \u200e"),
    ("می روم", "می\u200cروم"),
    ("iyi akşamlar izmir", "İyi akşamlar İzmir"),
    ("\u0131ş\u0131k yand\u0131", "Iş\u0131k yand\u0131"),
    ("kap\u0131 aç\u0131k", "KAPI AÇIK"),
    ("good day", "\x1b[38;5;71mgood\x1b[0m day"),
    ("καλημέρα φίλε", "ΚΑΛΗΜΕΡΑ ΦΙΛΕ"),
    ("1 2 3", "1,2,3"),
    ("i saw izmir", "I saw İzmir"),
]
UNLIKE = [
    ("we're here", "were here"),
    ("the boys' ball", "the boys ball"),
    ("about 3.5 more", "about 35 more"),
    ("take 1/2 now", "take 12 now"),
    ("about -5 degrees", "about 5 degrees"),
    ("she- went home", "she went home"),
    ("bir k\u0131r var", "bir kir var"),
    ("hello [noise]", "hello noise"),
    ("hh ah ? ow", "hh ah ow"),
    ("b a ? t_h @", "b a t_h @"),
]


@pytest.mark.parametrize("ignore_case", [False, True])
@pytest.mark.parametrize("pair", ALIKE)
def test_form_makes_no_error_on_either_side(pair, ignore_case):
    for said, heard in pair, pair[::-1]:
        assert hmmkit.count_errors([said], [heard], ignore_case=ignore_case).err == 0


@pytest.mark.parametrize("ignore_case", [False, True])
@pytest.mark.parametrize("pair", UNLIKE)
def test_other_words_stay_errors(pair, ignore_case):
    for said, heard in pair, pair[::-1]:
        assert hmmkit.count_errors([said], [heard], ignore_case=ignore_case).err > 0


@pytest.mark.parametrize(
    ("said", "heard", "expected"),
    [
        ("s I p a: S", "S i p a S", (5, 3, False)),
        ("a well-known fact", "a well-known fat", (3, 1, False)),
        ("a well-known fact", "A well-known fat", (4, 1, True)),
    ],
)
def test_labels_are_kept_whole_where_form_makes_no_error(said, heard, expected):
    score = hmmkit.count_errors([said], [heard])
    assert (score.n, score.substitutions, score.ignore_case) == expected


def test_case_counts_when_asked_for_and_sclites_rule_is_no_trap(run):
    Path("ref").write_text("one two (u1)\n")
    Path("rec").write_text("ONE TWO (u1)\n")
    errors = [
        json.loads(run(f"hresults --json {x} -I ref rec").out)["sub"] for x in ("", "--exact")
    ]
    assert errors == [0, 2]
    outcome = run("hresults -n -I ref rec")
    assert (outcome.code, "Add -c" in outcome.err) == (1, True)


def test_at_is_no_word_but_may_be_a_phone(run):
    for said, heard, deleted in ("one @ two", "one two", 0), ("b @ t", "b t", 1):
        Path("ref").write_text(f"{said} (u1)\n")
        Path("rec").write_text(f"{heard} (u1)\n")
        assert json.loads(run("hresults --json -I ref rec").out)["del"] == deleted


LEVELS = {
    "words": "UP\nGO",
    "phones": "ah\np\ng\now",
    "both": "0 1 ah -1 UP\n1 2 p -1\n2 3 g -1 GO\n3 4 ow -1",
    "states": "0 1 s2 -1 ah -1 UP\n1 2 s2 -1 p -1\n2 3 s2 -1 g -1 GO\n3 4 s2 -1 ow -2\n4 5 s3 -1",
}


@pytest.mark.parametrize(
    ("reference", "result", "n"),
    [
        ("words", "both", 2),
        ("both", "words", 2),
        ("phones", "both", 4),
        ("both", "both", 4),
        ("words", "states", 2),
        ("phones", "states", 4),
    ],
)
def test_the_level_that_both_sides_have_is_scored(run, reference, result, n):
    for name, level in ("ref", reference), ("rec", result):
        Path(name).write_text(f'#!MLF!#\n"*/u.lab"\n{LEVELS[level]}\n.\n')
    found = json.loads(run("hresults --json -I ref rec").out)
    assert (found["n"], found["err"]) == (n, 0)
