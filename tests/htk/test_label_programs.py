"""HLEd, HDMan, HLStats, HBuild, HParse and HResults, against values worked out by hand."""

import math
import re
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.base.text import bytes_kept
from hmmkit.htk.call import Configuration
from hmmkit.htk.names import label_speller, word_speller
from hmmkit.labels.mlf import Row, read_rows, row_lines
from hmmkit.language.slf import read_slf


def write(**files):
    """A bar stands for a line end."""
    for name, text in files.items():
        Path(name.replace("_", ".")).write_text(text.replace("|", "\n") + "\n")


def read(name):
    return "|".join(" ".join(line.split()) for line in Path(name).read_text().splitlines())


def sentences(path, longest):
    """Each that a network allows, with its best log probability."""
    network, found = read_slf(path), {}
    waiting = [(network.start, (), 0.0)]
    while waiting:
        node, words, score = waiting.pop()
        words += (network.words[node],) * bool(network.words[node])
        if len(words) <= longest:
            if node == network.end:
                found[" ".join(words)] = max(score, found.get(" ".join(words), -math.inf))
            waiting += [(b, words, score + x) for a, b, x in network.links if a == node]
    return found


@pytest.mark.parametrize(
    ("script", "before", "after"),
    [
        ("EX|IS sil sil|DE sp", "ON|NO", "sil|o|n|n|o|sil"),
        ("EX", "0 90 ON", "0 30 o|30 60 n|60 90 sp"),
        ("EX", "30 120 ON", "30 60 o|60 90 n|90 120 sp"),
        ("WB sp|WB sil|TC", "sil|a|b|c|sp|d|sil", "sil|a+b|a-b+c|b-c|sp|d|sil"),
        ("WB sp|NB sp|TC", "sil|a|sp|b|sil", "sil|sil-a+b|sp|a-b+sil|sil"),
        ("TC x y", "a|b", "x-a+b|a-b+y"),
        ("LC", "a|b|c", "a|a-b|c"),
        ("RC y", "a|b", "a+b|b+y"),
        ("ME x a a|R y b c", "0 1 a|1 2 a|2 3 a|3 4 c", "0 2 x|2 3 a|3 4 y"),
        ("DC v a|CH x v a *|CH y * b v", "a|a|a|b|a", "a|x|x|y|a"),
        ("SO|FG gap", "90000 95000 b|0 10 a", "0 10 a|10 90000 gap|90000 95000 b"),
        ("ML 2|RE V W", "0 1 a -2 W|1 2 b", "0 1 a -2.000000 V|1 2 b 0.000000"),
        ("DL", "0 1 a W|1 2 b|2 3 c V", "0 2 W|2 3 V"),
        ("DL 2", "0 1 a W X|1 2 b", "0 1 a X|1 2 b"),
        ("SP", "0 1 a W|1 2 b", "0 1 a|1 2 b|///|0 2 W"),
        ("", "\\'em|é", '"\'em"|\\303\\251'),
    ],
)
def test_label_edits(run, script, before, after):
    write(led=script, dict="ON o n sp|ON a n sp|NO n o sp", in_mlf=f'#!MLF!#|"d/u.lab"|{before}|.')
    assert run("htk HLEd -l * -d dict -i out.mlf led in.mlf") == (0, "", "")
    assert read("out.mlf") == f'#!MLF!#|"*/u.lab"|{after}|.'


def test_a_failed_edit_has_htks_exit_code_and_leaves_the_old_file(run):
    write(led="EX", dict="A a", u_lab="B", out_mlf="old")
    outcome = run("htk HLEd -d dict -i out.mlf led u.lab")
    assert (outcome.code, read("out.mlf")) == (1232 % 256, "old")
    assert "ERROR [+1232]" in outcome.err and "word B" in outcome.err


def test_text_in_a_legacy_code_page_passes_through(run):
    Path("dict").write_bytes(b"\xe9t\xe9 \xe9 t\n")
    Path("u.lab").write_bytes(b"\\351t\xe9\n")
    write(led="EX", config="NONUMESCAPES = T")
    assert run("htk HLEd -C config -d dict -X phn led u.lab").code == 0
    assert Path("u.phn").read_bytes() == b"\xe9\nt\n"


@given(st.lists(st.text("ab'\"\\ é.\udce9/", min_size=1, max_size=4), min_size=1, max_size=3))
def test_names_are_read_back_as_they_were_written(names):
    rows, config = [Row(name, 0, 1) for name in names], Configuration("HLEd", [])
    for spelt in label_speller(config), word_speller(config):
        with bytes_kept():
            lines = [(1, line.strip()) for line in row_lines(rows, spelt)]
            assert read_rows("", lines) == [rows]


@pytest.mark.parametrize(
    ("script", "options", "expected"),
    [
        ("", "", "A ah0|A(2) ey1|BE b iy1|END sil|ZOO z uw1"),
        ("", "-m -w list", "BE b iy1|BE b ih|END sil"),
        ("AS sp|RS cmu|MP sil sil sp", "-i -w list", "BE [BE] b iy sp|END [] sil"),
        ("AS sp sil|DW END", "-j -w list", "BE 0.500000 b iy1 sp|BE 0.500000 b iy1 sil"),
        ("AS sp|TC", "-b sp -w list", "BE b+iy1 b-iy1 sp|END sil sp"),
        ("LW|UP|SP B P P|DP IY1|RW stop end", "-w list", "be P P|stop SIL"),
        ("DD BE b iy1|DC c b|CR x c ih *|FW END", "-m -w list", "BE b x|END END.sil"),
    ],
)
def test_dictionary_edits(run, script, options, expected):
    write(one="# a comment|BE 0.5 b iy1|A ah0|A(2) ey1|END [] sil", two="BE b ih|ZOO z uw1")
    write(global_ded=script, list="END|BE|LOST")
    assert run(f"htk HDMan {options} -n phones -l log out one two").code == 0
    assert read("out") == expected
    assert set(read("phones").split("|")) <= set(re.split("[ |]", expected))
    assert ("Missing Words|-------------|LOST" in read("log")) == ("-w" in options)


def test_a_sources_own_script_comes_before_the_word_list(run):
    write(one="'em m|it t", one_ded="IR|UW", list="\\'EM")
    run("htk HDMan -w list out one")
    assert read("out") == "\\'EM m"


def test_bigrams_follow_their_formulae_into_the_network(run):
    write(list="a|b|c", all="a|b|c|<s>|</s>", t_mlf='#!MLF!#|"1.lab"|a|b|.|"2.lab"|a|a|.')
    assert run("htk HLStats -b arpa -o -s <s> </s> list t.mlf").code == 0
    assert run("htk HBuild -n arpa -s <s> </s> all net").code == 0
    found = sentences("net", 4)
    # Of 7 counts, with 1 for c, a has 3 and </s> 2. After a, backing off weighs 0.5 / (1 / 7).
    assert found["<s> a b </s>"] == pytest.approx(math.log(1.5 / 2 * 3.5 / 7 * 0.5), abs=0.02)
    assert found["<s> c </s>"] == pytest.approx(math.log(0.25 / (4 / 7) / 7 * 2 / 7), abs=0.02)
    run("htk HLStats -b matrix -f 0.1 -s <s> </s> list t.mlf")
    run("htk HBuild -m matrix all net")
    assert sentences("net", 3)["<s> b </s>"] == pytest.approx(math.log(0.1 * 0.7), abs=0.02)
    assert run("htk HBuild -n arpa -s <s> </s> list net").code == 3031 % 256


def test_counts_and_durations(run):
    write(list="a|b a|c", u_lab="0 100000 a|100000 400000 a|400000 500000 b")
    lines = [x.split() for x in run("htk HLStats -d -c 1 -l used list u.lab").out.splitlines()]
    assert ["a", "2", "20.0", "10.0", "30.0"] in lines and ["b", "1", "3"] in lines
    assert read("used") == "!ENTER|a|b|!EXIT"


def test_loops_word_pairs_and_sub_networks(run):
    write(list="a|b", pairs=">SENTENCE-END a|>a a b|>b SENTENCE-END")
    run("htk HBuild -t S E list net")
    expected = {f"S {' '.join(x)} E": -0.69 * n for n in (1, 2) for x in product("ab", repeat=n)}
    assert sentences("net", 4) == pytest.approx(expected)
    run("htk HBuild -w pairs list net")
    assert sentences("net", 3) == pytest.approx({"a b": -0.69, "a a b": -1.38})
    part = "SUBLAT=ab|N=2 L=1|I=0 W=a|I=1 W=b|J=0 S=0 E=1 l=-1|."
    write(nested=f"{part}|N=2 L=1|I=0 L=ab|I=1 L=ab|J=0 S=0 E=1")
    run("htk HBuild -x nested list net")
    assert sentences("net", 9) == {"a b a b": -2}


def test_grammars(run):
    Path("gram").write_text("$d = a | b; ( S $d [c] E )")
    run("htk HParse -l gram net")
    assert sentences("net", 9) == pytest.approx(
        dict.fromkeys(["S a E", "S b E", "S a c E", "S b c E"], -1.38)
    )
    Path("gram").write_text("$v = a | o; (<< TLOOP_BEGIN+t | t+v | t-a | a-t | u | a-TLOOP_END >>)")
    run("htk HParse gram net")
    assert sentences("net", 3).keys() == {"t+v t-a", "a-t t-a", "a-t t+v t-a"}
    Path("gram").write_text("( a")
    assert run("htk HParse gram net").code == 3150 % 256


def test_labels_are_found_by_the_first_pattern_that_fits_and_then_on_disk(run):
    Path("far/s").mkdir(parents=True)
    write(**{"far/s/d_lab": "D"}, e_lab="E", list="")
    write(ref='#!MLF!#|"x/a.lab"|X|.|"*/a.lab"|A|.|"*/b?.lab"|B|.|"*/b1.lab"|no|.|"*" => "far"')
    heard = {"x/a": "X", "y/a": "A", "y/b1": "B", "s/d": "D", "e": "E"}
    write(rec="#!MLF!#" + "".join(f'|"{name}.rec"|{word}|.' for name, word in heard.items()))
    assert "[H=5, D=0, S=0, I=0, N=5]" in run("htk HResults -I ref list rec").out
    assert run("htk HResults list rec").code == 6510 % 256


def test_an_mlf_may_lack_its_last_full_stop(run):
    write(ref='#!MLF!#|"*/a.lab"|A|B', rec='#!MLF!#|"*/a.rec"|A', list="")
    done = run("htk HResults -I ref list rec")
    assert "[H=1, D=1, S=0, I=0, N=2]" in done.out and "the file ends inside a" in done.err


def test_scoring_options(run):
    write(list="", ref='#!MLF!#|"*/s1.lab"|a|b|.|"*/t1.lab"|sil|c|.')
    write(rec='#!MLF!#|"*/s1.rec"|x-A+y|.|"*/t1.rec"|d|///|c|.')
    out = run("htk HResults -c -s -d 2 -e ??? sil -f -k %?.rec -b PHONE -I ref list rec").out
    assert "s1.rec:   50.00( 50.00)  [H=   1, D=  1, S=  0, I=  0, N=  2]" in out
    assert "t: 100.00(100.00)  [H=   1, D=  0, S=  0, I=  0, N=   1] 100.00 [N=  1]" in out
    assert "PHONE: %Corr=66.67, Acc=66.67 [H=2, D=1, S=0, I=0, N=3]" in out


@pytest.mark.parametrize("option", ["", "-n", "-t", "-p", "-h"])
def test_reports_are_htks_to_the_letter(run, shared_data, monkeypatch, tmp_path, option):
    monkeypatch.chdir(shared_data / "htk-reference/scoring")
    words = sorted({line.split()[0] for line in Path("../an4/dict").read_text().splitlines()})
    (tmp_path / "list").write_text("\n".join(words))
    out = run(f"htk HResults {option} -I ../an4/words.mlf {tmp_path}/list noisy.mlf").out
    expected = Path(f"hresults{option}.txt").read_text()
    undated = (re.sub(r"(Date:|Analysis at).*", "", text) for text in (out, expected))
    assert next(undated) == next(undated)


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("TRANSALT = 2", "0 3 z"),
        ("TRANSALT = 1|TRANSLEV = 2", "0 2 W"),
        ("TRANSALT = 1|STRIPTRIPHONES = T", "0 1 a W|1 2 b"),
    ],
)
def test_keys_choose_what_is_read_of_a_transcription(run, key, expected):
    write(led="", config=key, u_lab="0 1 a+b W|1 2 a-b|///|0 3 z")
    assert run("htk HLEd -C config -X new led u.lab").code == 0
    assert read("u.new") == expected


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("IS a", "led:1: write IS A B"),
        ("SO|TC a b c", "led:2: write TC [X [Y]]"),
        ("DE", "write DE A ..."),
        ("CH x v a *", "define the context v"),
        ("ML 0", "a level is a number from 1"),
        ("ML 2|SO", "SO edits level 1"),
        ("DL", "u.lab: DL would delete the only level"),
    ],
)
def test_a_wrong_edit_is_named(run, script, words):
    write(led=script, u_lab="a")
    assert words in run("htk HLEd -X new led u.lab").err


def test_a_level_that_is_absent_is_named(run):
    write(led="ML 2|DE a", u_lab="a")
    assert "Level 2 does not exist" in run("htk HLEd -X new led u.lab").out
    assert read("u.new") == "a"


def test_edits_finds_and_phones_are_counted(run):
    write(led="DC v a|FI v b *|IS s s", u_lab="a|b|a|b|b", one="A x y x|B x")
    said = run("htk HLEd -T 1 -i out.mlf led u.lab").out
    assert " 2 adds;" in said and "    2  v-b+*" in said
    run("htk HDMan -l log out one")
    assert "|1. x : 3|2. y : 1|" in read("log")


def test_files_that_the_speakers_mask_misses_are_counted(run):
    write(list="a", s1_lab="a", s1_rec="a", s2_lab="a", s2_rec="a", u_lab="a", u_rec="a")
    assert "Failed 1 Times" in run("htk HResults -k s%.rec list s1.rec s2.rec u.rec").out
