"""What hexport writes gives our results: read back, and in HTK's tools."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
import soundfile
from builders import random_model, random_triphones
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hmmkit
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.htk_files import read_htk_features
from hmmkit.model.model_file import load_model, save_model
from hmmkit.sound.config_file import read_config
from hmmkit.sound.hcopy_config import beyond_htk, hcopy_lines

PLAIN = "UP a b\nDOWN c d\nDOWN 0.5 c a\n"
HTK_STYLE = "UP a b sp\nDOWN c d sp\nSIL [] sil\n"
SEARCHES = ["", "--grammar gram", "--lm lm -s 3"]


def assert_same_models(read, model):
    assert read.hmms.keys() == model.hmms.keys()
    assert len(read.state_names) == len(model.state_names)
    assert len(read.transitions.sizes) == len(model.transitions.sizes)
    for name, hmm in model.hmms.items():
        ours, theirs = (x.mixtures.of_states(x.hmms[name].states) for x in (read, model))
        for field in "offsets", "weights", "means", "variances":
            assert_allclose(getattr(ours, field), getattr(theirs, field), rtol=1e-6, atol=1e-6)
        matrices = (
            read.transitions.matrix(read.hmms[name].matrix),
            model.transitions.matrix(hmm.matrix),
        )
        assert_allclose(*matrices, rtol=1e-6)


@settings(max_examples=20)
@given(st.integers(0, 99), st.integers(1, 3), st.booleans(), st.booleans())
def test_models_round_trip(tmp_path, seed, gaussians, full, binary):
    rng = np.random.default_rng(seed)
    model = random_model(rng, ["3:", '"a', "r\\", "ʃ", "sil", "sp"], 2, 3, gaussians)
    if full:
        mixtures = model.mixtures.with_covariance(full=True)
        model = replace(model, mixtures=replace(mixtures, variances=mixtures.variances + 0.2))
    model = replace(model, hmms=model.hmms | {"twin": model.hmms["ʃ"]})
    save_model(tmp_path / "m.h5", model, {})
    hmmkit.hexport(model=tmp_path / "m.h5", binary=binary, out=tmp_path / "htk")
    assert_same_models(load_model(tmp_path / "htk/hmmdefs", tmp_path / "htk/hmmlist"), model)


def test_htks_triphones_keep_their_macros_and_list(shared_data, tmp_path):
    paths = [shared_data / "htk-reference/an4" / name for name in ("tri4-binary.mmf", "tri.list")]
    hmmkit.hexport(model=paths[0], hmm_list=paths[1], out=tmp_path)
    read, model = load_model(tmp_path / "hmmdefs", tmp_path / "hmmlist"), load_model(*paths)
    assert_same_models(read, model)
    assert {name for name in model.state_names if "[" not in name} <= set(read.state_names)


@pytest.fixture(params=["plain", "htk-style", "full", "triphones"])
def exported(run, toy, tmp_path, request):
    """Gives a function that exports a search, and returns our own result of it."""
    kind = request.param
    (tmp_path / "dict").write_text(HTK_STYLE if kind == "htk-style" else PLAIN)
    # For triphones all that was said must fit, or silence at the ends would be squeezed out.
    loop = "UP [ < UP | DOWN > ] | DOWN { DOWN }" + " { UP | DOWN }" * (kind == "triphones")
    (tmp_path / "gram").write_text(
        f"( SIL ( {loop} ) SIL )" if kind == "htk-style" else f"({loop})"
    )
    common = "-I words.mlf --dict dict toy.h5"
    run(f"hlstats --out lm {common}")
    run(f"hinit --start kmeans --iterations 2 --out m0.h5 {common}")
    if kind == "triphones":
        run(f"htie -H m0.h5 --min-gain 0.5 --min-frames 4 --out m.h5 {common}")
    else:
        covariance = "full" if kind == "full" else "diagonal"
        run(f"hrest-unc -H m0.h5 --iterations 1 --covariance {covariance} --out m.h5 {common}")
    run("hcopy --format htk --out features toy.h5")

    def export(options, binary=""):
        search = f"-H m.h5 --dict dict -p -10 {options}"
        assert run(f"hexport {search} {binary} --out htk").code == 0
        assert run(f"hvite-unc {search} -t 0 --out ours.mlf toy.h5").code == 0
        return read_transcripts("ours.mlf").labels

    return export


def assert_same_words(path, expected):
    found = read_transcripts(path).labels
    assert {name: [x[:3] for x in own] for name, own in found.items()} == {
        name: [x[:3] for x in own] for name, own in expected.items()
    }


def test_exported_files_give_the_same_results(run, exported):
    for search in SEARCHES:
        expected = exported(search)
        files = "-H htk/hmmdefs --hmm-list htk/hmmlist --dict htk/dict -w htk/wdnet"
        assert run(f"hvite-unc {files} --no-silence --out back.mlf toy.h5").code == 0
        assert_same_words("back.mlf", expected)


@pytest.mark.parametrize("binary", ["", "-B"])
def test_hvite_gives_the_same_results(htk, exported, toy, tmp_path, binary):
    htk.pin("m.h5", "lm")
    files = " ".join(f"features/{name}.htk" for name in toy)
    for search in SEARCHES:
        expected = exported(search, binary)
        config = "-C htk/hvite.cfg" * (tmp_path / "htk/hvite.cfg").exists()
        line = f"HVite {config} -H htk/hmmdefs -w htk/wdnet -i theirs.mlf htk/dict htk/hmmlist"
        htk(f"{line} {files}")
        assert_same_words("theirs.mlf", expected)


@pytest.mark.parametrize(
    ("name", "models", "penalty"), [("mono16", "mono16.mmf", -40), ("tri4", "tri4-binary.mmf", -60)]
)
def test_htks_own_systems_survive_the_round_trip(run, shared_data, tmp_path, name, models, penalty):
    """Into our HVite. tests/htk/test_against_htk.py gives smaller systems back to HTK's own."""
    folder = shared_data / "htk-reference/an4"
    audio = sorted((shared_data / "corpora/an4/wav/an4test_clstk").glob("*/*.flac"))
    hmmkit.hcopy(audio, config="mfcc39", format="htk", out=tmp_path / "features")
    hmmkit.hexport(
        model=folder / models,
        hmm_list=folder / ("tri.list" if name == "tri4" else "mono.list"),
        dictionary=folder / "dict",
        network=folder / "wdnet",
        penalty=0,  # HVite is given its own
        binary=name == "mono16",
        out=tmp_path,
    )
    line = f"htk HVite -H hmmdefs -w wdnet -p {penalty} -i back.mlf dict hmmlist"
    assert run(line, *tmp_path.glob("features/*")).code == 0
    assert_same_words(tmp_path / "back.mlf", read_transcripts(folder / f"{name}-test.mlf").labels)


@pytest.mark.parametrize("storage", ["", "SAVECOMPRESSED = T", "NATURALWRITEORDER = T"])
def test_features_pass_both_ways(run, htk, tmp_path, storage):
    soundfile.write("a.wav", np.random.RandomState(0).normal(0, 0.1, 2400), 16000)
    (tmp_path / "a.lab").write_text("hiss")
    order = "\nNATURALREADORDER = T" * ("ORDER" in storage)
    (tmp_path / "cfg").write_text(f"{storage}{order}\n")
    run("hinit -C plp39 --out m.h5 a.wav")
    run("hexport -H m.h5 --out htk")
    run("hcopy -C plp39 -C cfg a.wav ours.htk")
    htk("HCopy -C htk/hcopy.cfg -C cfg a.wav theirs.htk")
    htk("HCopy -C cfg ours.htk copied.htk")  # which checks our checksum
    ours = read_htk_features(tmp_path / "ours.htk").values
    for name in "theirs.htk", "copied.htk":
        assert_allclose(read_htk_features(tmp_path / name).values, ours, atol=1e-3)


def test_hresults_reads_our_labels(run, htk, tmp_path):
    (tmp_path / "ref").write_text('a 1 \'EM café 3: {\nb "x" r\\ 2.5\n')
    (tmp_path / "rec").write_text('a 1 \'EM cafe { 7\nb "x" r\\\n')
    run("hled --out ref.mlf ref")
    run("hled --format lab --out labs rec")
    for path in list(tmp_path.glob("labs/*")):
        path.rename(path.with_suffix(".rec"))
    (tmp_path / "list").write_text("x\n")
    counts = "[H=5, D=2, S=1, I=1, N=8]"
    line = "HResults -I ref.mlf list labs/a.rec labs/b.rec"
    assert htk(line, find=r"\[H=\d+, D=.*\]") == [counts]
    assert counts in run("hresults -I ref.mlf labs").out


def test_a_grammar_alone_becomes_a_network(run, toy, tmp_path):
    (tmp_path / "gram").write_text("( UP { DOWN } )")
    assert run("hexport --grammar gram --out net").code == 0
    line = "hvite-unc -H model.h5 --dict dict toy.h5"
    assert run(line, "-w", "net/wdnet").out == run(line, "--grammar", "gram").out != ""


def test_what_htk_lacks_is_named(run, toy, tmp_path):
    run("hvite-unc -H model.h5 --dict dict -a -m -I words.mlf --out phones.mlf toy.h5")
    run("hinit --kind cs -I phones.mlf --out cs.h5 toy.h5")
    assert "continuous-state model, which HTK does not have" in run("hexport -H cs.h5 --out x").err
    assert "HCopy cannot make this model's features" in run("hexport -H digits --out x").err
    model = random_triphones(np.random.default_rng(0))
    save_model("odd.h5", replace(model, hmms=model.hmms | {"ax-h": model.hmms["sil"]}), {})
    assert "cannot hold the phones ax-h" in run("hexport -H odd.h5 --out y").err


@pytest.mark.parametrize(
    ("lines", "lacking"),
    [
        ("TARGETKIND = MFCC_0_E_D", "TARGETKIND = MFCC_0_E_D"),
        ("TARGETKIND = LPCEPSTRA_0", "TARGETKIND = LPCEPSTRA_0"),
        ("TARGETKIND = LPCEPSTRA\nLPCORDER = 8", "NUMCEPS = 12"),
        ("TARGETKIND = MFCC\nWINDOWSIZE = 50000", "WINDOWSIZE = 50000"),
        ("TARGETKIND = MFCC\nSAMPLERATE = 11025\nLOFREQ = 99", "LOFREQ = 99"),
    ],
)
def test_what_hcopy_would_refuse_is_named(run, tmp_path, lines, lacking):
    train_on_noise(run, tmp_path, lines)
    assert f"for it lacks {lacking}." in run("hexport -H m.h5 --out htk").err
    assert not (tmp_path / "htk/hcopy.cfg").exists()


def train_on_noise(run, tmp_path, lines):
    noise = np.random.RandomState(0).normal(0, 0.1, 4000) * np.linspace(0.1, 1, 4000)
    soundfile.write("a.wav", noise, 16000)
    (tmp_path / "a.lab").write_text("hiss")
    (tmp_path / "cfg").write_text(lines)
    assert run("hinit -C cfg --out m.h5 a.wav").code == 0


def test_hvite_is_left_to_suppress_the_energy(run, tmp_path):
    train_on_noise(run, tmp_path, "TARGETKIND = MFCC_E_D_N\nLOFREQ = 100\nESCALE = 0.00005")
    assert "HVite -C htk/hvite.cfg" in run("hexport -H m.h5 --out htk").err
    expected = {"TARGETKIND = MFCC_E_D", "HIFREQ = 7999.999", "ESCALE = 0.00005"}
    assert expected < set((tmp_path / "htk/hcopy.cfg").read_text().splitlines())
    assert (tmp_path / "htk/hvite.cfg").read_text() == "TARGETKIND = MFCC_E_D_N\n"


@pytest.mark.parametrize("kind", ["MFCC_E_D_A_N", "PLP_0_D_N_Z"])
def test_hvite_scores_suppressed_energy_as_we_do(run, htk, tmp_path, kind):
    train_on_noise(run, tmp_path, f"TARGETKIND = {kind}\nUSEPOWER = T")
    htk.pin("m.h5")
    run("hexport -H m.h5 --out .")
    run("hvite-unc -H m.h5 --out ours.mlf a.wav")
    htk("HCopy -C hcopy.cfg a.wav a.mfc")
    htk("HVite -C hvite.cfg -H hmmdefs -w wdnet -i theirs.mlf dict hmmlist a.mfc")
    ours, theirs = (read_transcripts(f"{x}.mlf").labels["a"] for x in ("ours", "theirs"))
    assert ours == [x._replace(score=pytest.approx(x.score, abs=0.5)) for x in theirs]


BASES = ["MFCC", "FBANK", "MELSPEC", "PLP", "LPC", "LPREFC", "LPCEPSTRA"]
QUALIFIERS = ["", "_0", "_E", "_0_E", "_E_D_A_T_Z", "_0_D_Z", "_0_E_D"]
CHOICES = {
    "LOFREQ": [0, 120],
    "HIFREQ": [-5, 3400, 4000, 5512.5],
    "NUMCEPS": [1, 8, 16],
    "LPCORDER": [1, 14],
    "WINDOWSIZE": [80000, 200000],
    "COMPRESSFACT": [0.5, 1],
    "CEPLIFTER": [0],
    "RAWENERGY": ["F"],
    "SIMPLEDIFFS": ["T"],
}


def test_hcopy_runs_every_config_that_is_written(htk, tmp_path):
    path, rng, compared = tmp_path / "a.wav", Random(0), 0
    for _ in range(150):
        rate, kind = rng.choice([8000, 11025, 16000, 44100]), rng.choice(BASES)
        soundfile.write(path, np.random.RandomState(0).normal(0, 0.1, rate // 14), rate)
        keys = {key: rng.choice(values) for key, values in CHOICES.items() if rng.random() < 0.5}
        keys |= {"TARGETKIND": kind + rng.choice(QUALIFIERS), "USEPOWER": "T", "SAMPLERATE": rate}
        try:
            ours = hmmkit.Features.read(path, keys)["a"].values
        except hmmkit.HmmkitError:
            continue
        if not beyond_htk(config := read_config(None, keys)):
            (tmp_path / "cfg").write_text("".join(hcopy_lines(config)))
            htk("HCopy -C cfg a.wav a.htk")
            errors = np.abs(read_htk_features(tmp_path / "a.htk").values - ours)
            assert (errors < 2e-3 * (1 + np.abs(ours).max(axis=0))).all(), keys
            compared += 1
    assert compared > 50
