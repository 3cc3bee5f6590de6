"""The same answers as HTK 3.4.1 wrote for AN4."""

import re

import numpy as np
import pytest
from builders import read_words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hmmkit
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.htk_files import read_htk_features
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.grammar_files import read_grammar
from hmmkit.model.model_file import load_model
from hmmkit.sound.config_file import read_config


@pytest.fixture(scope="module")
def reference(shared_data):
    return shared_data / "htk-reference" / "an4"


def archive_of(part, shared_data, tmp_path_factory):
    path = tmp_path_factory.mktemp("an4") / "features.h5"
    audio = sorted((shared_data / "corpora/an4/wav" / part).glob("*/*.flac"))
    hmmkit.hcopy(audio, config="mfcc39", out=path)
    return path


@pytest.fixture(scope="module")
def test_set(shared_data, tmp_path_factory):
    return archive_of("an4test_clstk", shared_data, tmp_path_factory)


@pytest.mark.parametrize(
    "name", ["mfcc39", "mfcc-energy", "fbank", "compressed", "lpcepstra", "plp"]
)
@pytest.mark.parametrize("utterance", ["an406-fcaw-b", "cen8-mmxg-b"])
def test_features_equal_hcopy(shared_data, tmp_path, utterance, name):
    folder = shared_data / "htk-reference/features"
    (audio,) = (shared_data / "corpora/an4/wav").glob(f"*/*/{utterance}.flac")
    hmmkit.hcopy([audio, tmp_path / "ours"], config=folder / f"{name}.cfg")
    paths = tmp_path / "ours", folder / f"{utterance}.{name}.htk"
    assert paths[0].read_bytes()[:12] == paths[1].read_bytes()[:12]
    ours, theirs = (read_htk_features(path).values for path in paths)
    assert (np.abs(ours - theirs) / np.ptp(theirs, axis=0)).max() < 1e-3


def assert_same_labels(ours, theirs):
    ours, theirs = read_transcripts(ours).labels, read_transcripts(theirs).labels
    assert ours.keys() == theirs.keys()
    for name, labels in theirs.items():
        assert ours[name] == [x._replace(score=pytest.approx(x.score, abs=0.02)) for x in labels]


@pytest.mark.parametrize("search", [{"network": "wdnet"}, {"grammar": "gram"}, {}])
def test_recognition_equals_hvite(reference, test_set, tmp_path, search):
    hmmkit.hvite_unc(
        test_set,
        model=reference / "mono16.mmf",
        dictionary=reference / "dict",
        penalty=-40,
        out=tmp_path / "rec.mlf",
        **{option: reference / name for option, name in search.items()},
    )
    assert_same_labels(tmp_path / "rec.mlf", reference / "mono16-test.mlf")


@pytest.mark.parametrize("dictionary", ["tri.dict", "dict"])
def test_binary_triphones_equal_hvite(reference, test_set, tmp_path, dictionary):
    hmmkit.hvite_unc(
        test_set,
        model=reference / "tri4-binary.mmf",
        hmm_list=reference / "tri.list",
        dictionary=reference / dictionary,
        network=reference / "wdnet",
        penalty=-60,
        out=tmp_path / "rec.mlf",
    )
    assert_same_labels(tmp_path / "rec.mlf", reference / "tri4-test.mlf")


@given(place=st.integers(0, 6000), patch=st.binary(max_size=3))
def test_a_damaged_binary_model_is_named(reference, tmp_path, place, patch):
    data = (reference / "tri4-binary.mmf").read_bytes()
    (tmp_path / "cut").write_bytes(data[:place] + patch + data[place + len(patch) : 6000])
    with pytest.raises(hmmkit.HmmkitError, match=f"^{tmp_path}"):
        load_model(tmp_path / "cut")


def test_alignment_equals_hvite(run, reference, test_set, tmp_path):
    files = ["-H", reference / "mono16.mmf", "--dict", reference / "dict"]
    files += ["--hmm-list", reference / "mono.list", "-I", reference / "words.mlf"]
    assert run("hvite-unc -a -m -b SIL --out aligned.mlf", *files, test_set).code == 0
    assert_same_labels(tmp_path / "aligned.mlf", reference / "mono16-test-aligned.mlf")


def test_an_htk_model_takes_audio_with_a_config(shared_data, reference, tmp_path):
    (audio,) = (shared_data / "corpora/an4/wav").glob("*/*/an407-fcaw-b.flac")
    options = {"model": reference / "mono16.mmf", "dictionary": reference / "dict", "penalty": -40}
    with pytest.raises(hmmkit.HmmkitError, match="Give `config`"):
        hmmkit.hvite_unc(audio, **options)
    hmmkit.hvite_unc(audio, config="mfcc39", out=tmp_path / "rec.mlf", **options)
    expected = read_words(reference / "mono16-test.mlf")[audio.stem]
    assert read_words(tmp_path / "rec.mlf") == {audio.stem: expected}


def test_one_pass_equals_herest(shared_data, reference, tmp_path_factory, tmp_path):
    hmmkit.hrest_unc(
        archive_of("an4_clstk", shared_data, tmp_path_factory),
        model=reference / "mono1.mmf",
        labels=reference / "train-phones.mlf",
        iterations=1,
        out=tmp_path / "new.h5",
    )
    ours = load_model(tmp_path / "new.h5")
    theirs = load_model(reference / "mono1-after-one-pass.mmf")
    assert ours.history[0].log_likelihood == pytest.approx(-74.03872, abs=1e-5)
    assert ours.hmms == theirs.hmms
    deviations = np.sqrt(theirs.mixtures.variances)
    assert (np.abs(ours.mixtures.means - theirs.mixtures.means) / deviations).max() < 1e-3
    assert_allclose(ours.mixtures.variances, theirs.mixtures.variances, rtol=2e-3)
    assert_allclose(ours.transitions.probabilities, theirs.transitions.probabilities, atol=2e-4)


def test_report_equals_hresults(run, reference):
    scoring = reference.parent / "scoring"
    ours = run("hresults -I", reference / "words.mlf", scoring / "noisy.mlf").out
    theirs = (scoring / "hresults.txt").read_text().splitlines()
    assert {line for line in theirs if not re.match("  (Date|Ref|Rec)", line)} < set(
        ours.split("\n")
    )
    assert "%Sub=31.44 %Del=1.29 %Ins=16.04 %Err=48.77 %StringErr=84.62" in ours


@pytest.mark.parametrize("letter", "nth")
def test_other_reports_equal_hresults(run, reference, letter):
    scoring = reference.parent / "scoring"
    ours = run(f"hresults -{letter} -I", reference / "words.mlf", scoring / "noisy.mlf").out
    ours, theirs = (
        [line for line in text.splitlines() if not re.search("Date|Ref|Rec:|Rec :| at |%Sub", line)]
        for text in (ours, (scoring / f"hresults-{letter}.txt").read_text())
    )
    assert ours == theirs


def test_confusions_equal_hresults(run, reference):
    scoring = reference.parent / "scoring"
    ours = run("hresults -p -I", reference / "words.mlf", scoring / "noisy.mlf").out
    ours, theirs = (
        [
            ([count for count in row[1].split() if count != "0"], row[2])
            for row in re.finditer(r"^ *[A-Za-z]+((?: +\d+){9,}) *(\[.*\])?$", text, re.MULTILINE)
        ]
        for text in (ours, (scoring / "hresults-p.txt").read_text())
    )
    assert len(ours) > 50
    assert ours[:-1] == [row for row in theirs[:-1] if row[0]]
    assert sum(map(int, ours[-1][0])) == 124


def test_every_reference_file_is_read(run, shared_data):
    readers = {".cfg": read_config, ".dict": read_dictionary, "dict": read_dictionary}
    readers |= {"gram": read_grammar}
    folder = shared_data / "htk-reference"
    lists = {"mono.list": "mono16.mmf", "tri.list": "tri4-binary.mmf"}
    # The .txt files are HResults' reports, which the tests above compare with ours.
    files = [x for x in folder.glob("*/*") if x.suffix != ".txt"]
    assert len(files) >= 34
    for path in files:
        if path.name in lists:
            model = load_model(path.with_name(lists[path.name]), path)
            assert len(model.hmms) == len(path.read_text().splitlines())
        elif reader := readers.get(path.suffix or path.name):
            assert reader(path)
        else:
            outcome = run("hlist", path)
            assert (outcome.code, outcome.err, "kind:" in outcome.out) == (0, "", True)
