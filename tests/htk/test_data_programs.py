"""HCopy, HList and HVite, against HTK's reference files and values worked out independently."""

import struct
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from hmmkit.base.errors import UtteranceError
from hmmkit.features.features import FeatureArrays
from hmmkit.features.htk_files import HtkFeatures, read_htk_features, write_htk_features
from hmmkit.sound.config import Config
from hmmkit.sound.kind import Kind

MEANS = {"a": (1, 2), "b": (-1, -2), "sil": (9, 9)}
ALIGN = "htk HVite -H mmf -a -i out"


def store(name, values, variances=None):
    arrays = FeatureArrays(*(np.float32(x).reshape(1, -1, 1) for x in (values, variances) if x))
    write_htk_features(name, HtkFeatures.of(arrays, Kind("USER"), 1e5), Config())


def values_of(name):
    return read_htk_features(Path(name)).values


def define(means):
    """Models of two states that stay or go with equal odds, and a tee model sp."""
    text = '~o <VecSize> 1 <USER> ~h "sp" <BeginHMM> <NumStates> 3 <State> 2 <Mean> 1 9 '
    text += "<Variance> 1 1 <TransP> 3 0 .5 .5  0 .5 .5  0 0 0 <EndHMM>\n"
    for name, own in means.items():
        states = (f"<State> {n} <Mean> 1 {x} <Variance> 1 1" for n, x in enumerate(own, 2))
        text += f'~h "{name}" <BeginHMM> <NumStates> 4 {" ".join(states)} '
        text += "<TransP> 4 0 1 0 0  0 .5 .5 0  0 0 .5 .5  0 0 0 0 <EndHMM>\n"
    Path("mmf").write_text(text)
    Path("list").write_text("\n".join(["sp", *means]))


@pytest.fixture
def task(run):
    define(MEANS)
    Path("dict").write_text("A [x] 0.5 a sp\nB b sp\nS [] sil\nsp sp\n")
    Path("u.lab").write_text("A\nB\n")
    store("u.usr", [1, 1, 2, -1, -2, -2])


def rows(name="out"):
    lines = [line.split() for line in Path(name).read_text().splitlines()]
    return [[round(float(x), 3) if "." in x else x for x in row] for row in lines[2:-1]]


def frames(count):
    """The score of so many frames that lie on their means, each with a transition."""
    return count * (norm.logpdf(0) + np.log(0.5))


def test_scores_of_words_models_and_states(run, task):
    one, two, three, half = (round(x, 3) for x in (*map(frames, (1, 2, 3)), np.log(0.5)))
    out = run(f"{ALIGN} -T 1 -p -3 -r 2 dict list u.usr").out
    assert rows()[0] == ["0", "300000", "x", round(frames(3) + 3 * np.log(0.5) - 3, 3)]
    acoustic = frames(6) + 4 * np.log(0.5)
    assert f"A B  ==  [6 frames] {(acoustic - 9) / 6:.4f} [Ac={acoustic:.1f} LM=-9.0]" in out
    run(f"{ALIGN} -m -p -3 dict list u.usr")
    assert rows()[:2] == [["0", "300000", "a", three, "A", -3], ["300000", "300000", "sp", half]]
    run(f"{ALIGN} -m -f dict list u.usr")
    assert rows()[:2] == [
        ["0", "200000", "s2", two, "a", three, "A"],
        ["200000", "300000", "s3", one],
    ]
    run(f"{ALIGN} -f -o STW -l * -y lab dict list u.usr")
    assert Path("out").read_text() == '#!MLF!#\n"*/u.lab"\na[2]\na[3]\nb[2]\nb[3]\n.\n'


def test_a_word_that_takes_no_time_keeps_its_line(run, task):
    Path("u.lab").write_text("sp\nA\nB\n")
    run(f"{ALIGN} -m -o S dict list u.usr")
    assert rows()[0] == ["0", "0", "sp", "sp"]


def test_the_networks_weights_go_to_the_word_after_them(run, task):
    nodes = "".join(f"I={n} W={x}\n" for n, x in enumerate(["A", "!NULL", "B"]))
    Path("net").write_text(f"N=3 L=2\n{nodes}J=0 S=0 E=1 l=-2\nJ=1 S=1 E=2\n")
    run("htk HVite -H mmf -w net -s 5 -m dict list u.usr")
    assert f"b {frames(3):.3f}" in (text := Path("u.rec").read_text()) and "B -10.000000" in text


def test_the_best_sentences_are_those_that_align_best(run, task):
    scores = {}
    for words in (x for count in (1, 2, 3) for x in product("AB", repeat=count)):
        Path("u.lab").write_text("\n".join(words))
        run(f"{ALIGN} dict list u.usr")
        scores[words] = sum(row[3] for row in rows())
    Path("gram").write_text("( < A | B > )")
    run("htk HParse gram net")
    run("htk HVite -H mmf -w net -n 4 99 dict list u.usr")
    entries = Path("u.rec").read_text().replace("x", "A").split("///\n")
    found = [[line.split()[2:] for line in entry.splitlines()] for entry in entries]
    totals = {tuple(x for x, _ in own): sum(float(x) for _, x in own) for own in found}
    assert totals == pytest.approx(scores, abs=0.01) and len(found) == len(scores)
    assert_allclose(list(totals.values()), sorted(scores.values(), reverse=True), atol=0.01)


def test_a_file_without_a_path_is_left_out_after_the_widest_beam(run, task):
    outcome = run(f"{ALIGN} -T 1 -t 10 10 30 -L . dict list u.usr u.x=u.usr[0,2]")
    assert (outcome.code, outcome.out.count("No tokens survived"), len(rows())) == (0, 3, 2)
    assert "u.x: has no path" in outcome.err


def test_what_hvite_lacks_is_named_before_any_work(run, task):
    assert "-z is not supported" in run(f"{ALIGN} -n 4 -z lat dict list u.usr").err
    outcome = run(f"{ALIGN} -b START dict list u.usr")
    assert (outcome.code, "START (2)" in outcome.err) == (8220 % 256, True)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ("", "sil a b sp a sp sil"),
        ("FORCECXTEXP = T", "sil a+b a-b sp a+b a-b sp sil"),
        ("HNET: FORCECXTEXP = T\nALLOWXWRDEXP = T", "sil sil-a+b a-b+a sp b-a+b a-b+sil sp sil"),
    ],
)
def test_contexts_follow_the_configuration(run, config, expected):
    names = ["a+b", "a-b", "sil-a+b", "a-b+a", "b-a+b", "a-b+sil"]
    define(MEANS | {name: (n, n) for n, name in enumerate(names)})
    Path("dict").write_text("AB a b sp\nA a sp\nS sil\n" if not config else "AB a b sp\nS sil\n")
    Path("u.lab").write_text("AB\nAB\n" if config else "AB\nA\n")
    Path("config").write_text(config)
    store("u.usr", [1] * 20)
    assert run(f"{ALIGN} -C config -b S -m -o STW dict list u.usr").code == 0
    assert [name for (name,) in rows()] == expected.split()


def test_variances_pass_through_hcopy_into_the_scores(run, task):
    store("first.usr", [1, 1, 2], [0, 0, 0])
    store("second.usr", [-1, 7, -2], [0, 1e4, 0])
    assert run("htk HCopy first.usr + second.usr u.usr").code == 0
    run(f"{ALIGN} -m dict list u.usr")
    unsure = norm.logpdf(7, -1, np.sqrt(1 + 1e4)) + np.log(0.5)
    assert rows()[2][3] == pytest.approx(frames(2) + unsure, abs=1e-3)
    assert "Variances: 0->-1" in run("htk HList u.usr").out


@given(st.integers(1, 3), st.booleans(), st.booleans(), st.integers(1, 40))
def test_the_tail_of_a_parameter_file(tmp_path, choices, has_variances, compressed, cut):
    values = np.random.default_rng(cut).random((choices, 5, 2), np.float32)
    arrays, path = FeatureArrays(values, values + 1 if has_variances else None), tmp_path / "x"
    stored = HtkFeatures.of(arrays, Kind("USER"), 1e5)
    write_htk_features(path, stored, Config(savecompressed=compressed))
    found = read_htk_features(path).arrays.arrays()
    assert found.keys() == arrays.arrays().keys()
    for name, expected in arrays.arrays().items():
        assert_allclose(found[name], expected, atol=1e-4)
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises(UtteranceError, match="cut short"):
        read_htk_features(path)


def test_a_header_may_count_values_in_place_of_frames(run):
    body = np.arange(6, dtype=">f4").tobytes()
    Path("x").write_bytes(struct.pack(">iihh", 6, 50_000, 8, 9) + body)
    assert_array_equal(values_of("x"), [[0, 1], [2, 3], [4, 5]])
    Path("x").write_bytes(struct.pack(">iihh", 5, 50_000, 8, 9) + body)
    assert "cut short" in run("htk HList x").err


def test_headers_hold_targetrate_where_the_shift_falls_short(run):
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 11025), 11025)
    Path("config").write_text("SOURCEFORMAT = WAV\nTARGETKIND = MFCC_0\nTARGETRATE = 100000\n")
    assert run("htk HCopy -T 1 -C config a.wav a.mfc") == (0, "a.wav -> a.mfc \n", "")
    count = 1 + (11025 - 282) // 110
    assert struct.unpack_from(">ii", Path("a.mfc").read_bytes()) == (count, 100_000)
    assert "is also an input" in run("htk HCopy -C config a.wav a.wav").err


def test_waveforms_are_cut_and_listed(run):
    soundfile.write("a.wav", np.arange(800, dtype=np.int16), 8000)
    for _ in range(2):
        assert run("htk HCopy -F WAV -s 12500 -e -12500 a.wav a.htk").code == 0
    assert Path("a.htk").read_bytes()[:12] == struct.pack(">iihh", 780, 1250, 2, 0)
    assert run("htk HList -r a.htk").out.split() == list(map(str, range(10, 790)))


def test_nohead_overrules_a_header(run):
    soundfile.write("a.wav", np.arange(800, dtype=np.int16), 8000)
    Path("config").write_text("SOURCEFORMAT = NOHEAD\nSOURCERATE = 625\n")
    done = run("htk HList -C config -r a.wav")
    assert done.out.split() == list(map(str, np.fromfile("a.wav", "<i2")))
    assert "is read as bare samples" in done.err


def test_labels_go_with_what_is_cut(run):
    store("u.usr", list(range(10)))
    Path("u.lab").write_text("0 200000 a\n200000 500000 b\n500000 900000 a\n")
    assert run("htk HCopy -x a 2 -m 100000 u.usr + u.usr v.usr").code == 0
    assert_array_equal(values_of("v.usr")[:, 0], [*range(4, 10)] * 2)
    assert Path("v.lab").read_text() == "100000 500000 a\n700000 1100000 a\n"
    assert "no label c" in run("htk HCopy -x c u.usr v.usr").err


def test_the_layout_of_a_listing(run):
    store("u.usr", [1, 2])
    Path("config").write_text("HPARM: TARGETKIND = USER_D\nSIMPLEDIFFS = T\nDELTAWINDOW = 1\n")
    lines = run("htk HList -C config -h -t -o -e 0 u.usr").out.splitlines()
    assert lines[1] == "  Sample Bytes:  4        Sample Kind:   USER_K"
    assert lines[5] == "  Sample Bytes:  8        Sample Kind:   USER_D"
    assert lines[9::2] == ["x:      USER-1   Del-1", "0:       1.000   0.500"]


@pytest.mark.parametrize("name", ["mfcc39", "plp", "compressed"])
def test_features_are_hcopys(run, shared_data, name):
    folder = shared_data / "htk-reference/features"
    source = next(shared_data.glob("corpora/an4/wav/*/*/an406-fcaw-b.flac"))
    assert run(f"htk HCopy -C {folder}/{name}.cfg {source} x").code == 0
    expected = folder / f"an406-fcaw-b.{name}.htk"
    assert Path("x").read_bytes()[:12] == expected.read_bytes()[:12]
    assert_allclose(values_of("x"), values_of(expected), atol=5e-3)


@pytest.mark.parametrize(
    ("reference", "line"),
    [
        ("mono16-test", "-H mono16.mmf -w NET -p -40 dict mono.list"),
        ("tri4-test", "-H tri4-binary.mmf -w NET -p -60 tri.dict tri.list"),
        ("mono16-test-aligned", "-H mono16.mmf -a -m -b SIL -I words.mlf dict mono.list"),
    ],
)
def test_results_are_hvites(run, shared_data, monkeypatch, tmp_path, reference, line):
    monkeypatch.chdir(shared_data / "htk-reference/an4")
    assert run(f"htk HParse gram {tmp_path}/net").code == 0
    for name in "an406-fcaw-b", "cen8-mmxg-b":
        data, own = (
            f"{name}.mfc=../features/{name}.mfcc39.htk",
            line.replace("NET", f"{tmp_path}/net"),
        )
        assert run(f"htk HVite -l {tmp_path} {own} {data}").code == 0
        entry = (
            Path(f"{reference}.mlf").read_text().partition(f'{name}.rec"\n')[2].split("\n.\n")[0]
        )
        texts = (tmp_path / f"{name}.rec").read_text(), entry
        found, expected = ([x.split() for x in text.splitlines()] for text in texts)
        assert [x[:3] + x[4:] for x in found] == [x[:3] + x[4:] for x in expected]
        assert_allclose([float(x[3]) for x in found], [float(x[3]) for x in expected], atol=0.02)


def test_sourcerate_overrules_a_header(run):
    soundfile.write("a.wav", np.arange(800, dtype=np.int16), 8000)
    Path("config").write_text("SOURCEFORMAT = WAV\nSOURCERATE = 625\n")
    done = run("htk HList -C config -h -s 3 -e 14 a.wav")
    assert "Sample Period: 62.5 us" in done.out and "Samples: 3->14 -" in done.out
    assert "\n   13:      13     14\n" in done.out and "taken to have 16000" in done.err


def test_an_archive_stands_for_its_utterances(run, task):
    run(f"{ALIGN} -l * dict list u.usr")
    expected = Path("out").rename("first").read_text()
    assert run("hcopy --out all.h5 u.usr").code == run(f"{ALIGN} -l * dict list all.h5").code == 0
    assert Path("out").read_text() == expected


def test_forceout_searches_again_without_a_beam(run, task):
    store("u.usr", [1, 1, 1, 1, 1, 1])
    assert "has no path" in run(f"{ALIGN} -t 0.5 dict list u.usr").err
    Path("config").write_text("FORCEOUT = T")
    assert run(f"{ALIGN} -C config -t 0.5 dict list u.usr") == (0, "", "")
    assert [row[:3] for row in rows()] == [["0", "400000", "x"], ["400000", "600000", "B"]]


def test_the_parts_of_a_frame_have_htks_names(run):
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 800), 8000)
    Path("config").write_text("TARGETKIND = LPCEPSTRA_E_D\nNUMCEPS = 2\nTARGETRATE = 100000")
    names = run("htk HList -C config -o -z a.wav").out.splitlines()[1].split()
    assert names == ["x:", "LPCEP-1", "LPCEP-2", "E", "Del-1", "Del-2", "DelE"]


@pytest.mark.parametrize("period", [1250, 625])
def test_sourcerate_overrules_a_header_that_differs(run, period):
    soundfile.write("a.wav", np.arange(800, dtype=np.int16), 8000)
    Path("config").write_text(f"SOURCEFORMAT = WAV\nSOURCERATE = {period}\n")
    done = run("htk HList -C config -h -z -i 9 a.wav")
    assert f"Sample Period: {period / 10} us" in done.out
    assert ("as SOURCERATE says" in done.err) == (period != 1250)
    assert done.out.splitlines()[-1] == "-" * 32 + " END " + "-" * 33
