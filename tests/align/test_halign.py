"""halign on real speech. Sentences are joined, so where each one lies is known."""

import csv
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import parselmouth
import pytest
import soundfile
import soxr
from grids import read_grid, write_grid
from praatio.textgrid import openTextgrid

import hmmkit
from hmmkit.base.defaults import PRETRAINED
from hmmkit.base.text import unmarked
from hmmkit.model.model_file import load_model, save_model

RATE = 16000


@pytest.fixture(scope="module")
def sentences(shared_data):
    """Samples and words: ten from each of two speakers that no shipped model has heard."""
    folders = sorted((shared_data / "corpora/timit-sample").glob("dr1*"))
    return [
        (soundfile.read(path)[0], path.with_suffix(".wrd").read_text().split()[2::3])
        for folder in folders
        for path in sorted(folder.glob("*.flac"))
    ]


def save(name, samples, words=None, rate=RATE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(f"{name}.wav", samples, rate)
    if words is not None:
        Path(f"{name}.txt").write_text(" ".join(words))


def joined(sentences):
    """The samples, and each sentence's start and end."""
    edges = np.cumsum([0, *(len(samples) for samples, _ in sentences)]) / RATE
    return np.concatenate([samples for samples, _ in sentences]), np.column_stack(
        [edges[:-1], edges[1:]]
    )


def said(sentences):
    return [word for _, words in sentences for word in words]


def assert_within(tier, sentences, spans):
    assert [text for *_, text in tier] == said(sentences)
    own_spans = np.repeat(spans, [len(words) for _, words in sentences], axis=0)
    for (start, end, text), (first, last) in zip(tier, own_spans, strict=True):
        assert first - 0.05 <= start < end <= last + 0.05, text


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def test_a_folder_keeps_its_layout_and_boundaries_are_near_those_marked(run, shared_data):
    marked = {}
    for path in sorted((shared_data / "corpora/timit-sample").glob("dr1*/sx*.flac")):
        fields = path.with_suffix(".wrd").read_text().split()
        save(
            name := f"corpus/{path.parent.name}/{path.stem}", soundfile.read(path)[0], fields[2::3]
        )
        marked[name] = np.array([fields[0::3], fields[1::3]], float).T / RATE
    assert run("halign --out grids --table t.csv corpus").code == 0
    errors = []
    for name, true in marked.items():
        grid = read_grid(name.replace("corpus", "grids") + ".TextGrid")
        assert list(grid) == ["words", "phones"]
        assert {x for word in grid["words"] for x in word[:2]} <= {
            x for y in grid["phones"] for x in y
        }
        errors += np.abs([word[:2] for word in grid["words"]] - true).ravel().tolist()
    assert np.mean(errors) < 0.02
    words = [row for row in rows("t.csv") if row["tier"] == "words"]
    deviations = [float(row[x]) for row in words for x in ("start_sd", "end_sd")]
    assert 0.6 < np.sqrt(np.mean(np.divide(errors, deviations) ** 2)) < 1.4
    assert np.corrcoef(errors, deviations)[0, 1] > 0.2 and np.median(deviations) > 0.012


def test_adaptation_turns_the_features_of_a_speaker_of_five_seconds(run, sentences):
    """A shift would not do: it is undone even if the frames are given the wrong states."""
    for number, sentence in enumerate(sentences[:10]):
        save(f"corpus/{'ann' if number else 'brief'}/{number}", *sentence)
    model = load_model(PRETRAINED / "english.h5")
    centre, scales = model.mixtures.means.mean(axis=0), model.mixtures.means.std(axis=0)
    pairs = np.ascontiguousarray((model.mixtures.means - centre) / scales, float).view(complex)
    means = centre + scales * (pairs * np.exp(0.9j)).view(float)
    save_model("turned.h5", replace(model, mixtures=replace(model.mixtures, means=means)), {})

    def confidences(options):
        assert run(f"halign {options} --out grids --table t.csv corpus").code == 0
        words = [row for row in rows("t.csv") if row["tier"] == "words"]
        return [
            np.mean([float(row["confidence"]) for row in words if row["speaker"] == name])
            for name in ("ann", "brief")
        ]

    true, _ = confidences("--no-adapt")
    turned, brief = confidences("-H turned.h5 --no-adapt")
    adapted, still_brief = confidences("-H turned.h5")
    assert turned < true - 0.1 and adapted > true - 0.05 and still_brief == brief


def test_words_keep_their_spelling_and_phones_their_stress(run, sentences):
    save("one", sentences[0][0])
    Path("one.txt").write_text("She had your dark-suit, in “greezy” wash water {BR} all year.")
    outcome = run("halign --guesses guesses --out one.TextGrid one.wav")
    grid = read_grid("one.TextGrid")
    assert " ".join(text for *_, text in grid["words"]) == (
        "She had your dark-suit in greezy wash water {BR} all year"
    )
    assert [text for *_, text in grid["phones"][:3]] == ["SH", "IY1", "HH"]
    assert Path("guesses").read_text() == "greezy G R IY1 Z IY0\n" and "greezy" in outcome.err
    Path("own.dict").write_text("GREEZY G R IY1 S IY0\n")
    outcome = run("halign --dict own.dict one.wav")
    assert "guess" not in outcome.err and outcome.out.count('"S"') == 2


def test_speech_and_words_that_the_other_side_lacks_do_not_derail_the_rest(run, sentences):
    spoken = sentences[2:10] + sentences[12:]
    samples, spans = joined(spoken)
    kept = [*range(3), *range(9, 16)]
    written = [spoken[number] for number in kept]
    unspoken = ("nobody ever said these particular words aloud " * 6).split()
    save("talk", samples, said(written[:6]) + unspoken + said(written[6:]))
    outcome = run("halign --summary summary.csv --out grids talk.wav")
    assert outcome.code == 0 and "42 of its words" in outcome.err
    assert_within(read_grid("grids/talk.TextGrid")["words"], written, spans[kept])
    assert [(x["flagged"], x["words_left_out"]) for x in rows("summary.csv")] == [("1", "42")]


def test_two_speakers_who_talk_at_once_are_heard_on_their_own_channels(run, sentences):
    own = {"Ann": sentences[2:5], "Bo": sentences[12:15]}
    (right, ann), (left, bo) = map(joined, own.values())
    length = len(left) + len(right) - RATE * 2
    stereo = np.zeros((length, 2))
    stereo[: len(right), 1], stereo[-len(left) :, 0] = right, left
    spans = {"Ann": ann, "Bo": bo + (length - len(left)) / RATE}
    save("pair", soxr.resample(stereo, RATE, 44100), rate=44100)
    tiers = {
        name: [
            (*span, " ".join(words))
            for span, (_, words) in zip(spans[name], own[name], strict=True)
        ]
        for name in own
    }
    write_grid("pair.TextGrid", length / RATE + 0.001, tiers)
    outcome = run("halign --trust-tiers --table table.csv --out grids pair.wav")
    assert outcome.code == 0 and "Warning" not in outcome.err
    grid = openTextgrid("grids/pair.TextGrid", includeEmptyIntervals=False)
    levels = "words", "phones", "confidence", "deviation"
    assert list(grid.tierNames) == [f"{name} - {level}" for name in own for level in levels]
    assert (
        parselmouth.praat.call(parselmouth.read("grids/pair.TextGrid"), "Get number of tiers") == 8
    )
    for name in own:
        assert_within(grid.getTier(f"{name} - words").entries, own[name], spans[name])
    assert np.median([float(row["confidence"]) for row in rows("table.csv")]) > 0.8


def test_wrong_transcripts_are_ranked_first_and_their_words_distrusted(run, sentences):
    for number, (samples, words) in enumerate(sentences[2:8]):
        wrong = {1: sentences[15][1], 4: words[:1] + words[5:]}
        save(f"corpus/ann/{number}", samples, wrong.get(number, words))
    run("halign --summary summary.tsv --table table.tsv --out grids corpus")
    outcome = run("halign --summary summary.csv --table table.csv --out grids corpus")
    for name in "summary", "table":
        assert Path(f"{name}.tsv").read_text() == Path(f"{name}.csv").read_text().replace(",", "\t")
    assert outcome.code == 0 and "2 of 6 transcripts" in outcome.err
    ranking = [(row["utterance"], row["flagged"]) for row in rows("summary.csv")]
    assert sorted(ranking[:2]) == [("ann/1", "1"), ("ann/4", "1")] and ranking[2][1] == "0"
    swapped = [float(x["confidence"]) for x in rows("table.csv") if x["utterance"] == "ann/1"]
    assert np.median(swapped) < 0.5


def test_a_bad_file_is_named_and_costs_the_others_nothing(run, sentences):
    samples, words = sentences[2]
    for name in "good", "cut", "twin":
        save(f"corpus/{name}", samples, words)
    save("corpus/untold", samples)
    save("corpus/empty", samples, [])
    save("corpus/brief", samples[:100], words)
    save("corpus/late", samples)
    Path("corpus/late.srt").write_text(
        f"1\n00:00:00,000 --> 00:00:09,000\n{' '.join(words)}\n\n"
        "2\n00:00:20,000 --> 00:00:21,000\nHello\n"
    )
    Path("corpus/cut.wav").write_bytes(b"RIFF")
    soundfile.write("corpus/twin.flac", samples, RATE)
    outcome = run("halign --out grids corpus")
    assert outcome.code == 1 and "3 done, 6 skipped" in outcome.err
    assert sorted(path.stem for path in Path("grids").iterdir()) == ["good", "late", "twin"]
    for name in "cut:", "untold:", "empty:", "brief:", "late (20-21 s):", "twin.wav:":
        assert name in outcome.err
    assert run("halign --skip-bad --out grids corpus").code == 0


def test_a_transcript_is_never_overwritten(run, sentences):
    save("corpus/one", sentences[0][0])
    before = write_grid(Path("corpus/one.TextGrid"), 2, {"Ann": [(0, 2, "she had")]}).read_bytes()
    outcome = run("halign --out corpus corpus")
    assert outcome.code == 1 and "is also an input" in outcome.err
    assert Path("corpus/one.TextGrid").read_bytes() == before


def test_results_are_the_same_on_any_number_of_cores(tmp_path, sentences):
    save(tmp_path / "talk", joined(sentences[:12])[0], said(sentences[:12]))
    for jobs in 1, 3:
        hmmkit.halign(tmp_path, out=tmp_path / ".grids", table=tmp_path / f".{jobs}", jobs=jobs)
    assert (tmp_path / ".1").read_text() == (tmp_path / ".3").read_text()


def test_an_htk_model_gives_nearly_the_times_that_hvite_unc_does(run, shared_data):
    reference = shared_data / "htk-reference"
    for path in sorted((shared_data / "corpora/an4/wav/an4test_clstk/fcaw").iterdir())[:4]:
        shutil.copy(path, ".")
    files = sorted(Path().glob("*.flac"))
    shared = ["-H", reference / "an4/mono16.mmf", "--dict", reference / "an4/dict"]
    shared += ["-I", reference / "an4/words.mlf", "-C", reference / "features/mfcc39.cfg", *files]
    assert run("halign --out ours", *shared).code == 0
    assert run("hvite-unc -a -m -b SIL --format textgrid --out plain", *shared).code == 0
    gaps = []
    for path in Path("plain").iterdir():
        ours, plain = (read_grid(x)["words"] for x in (Path("ours", path.name), path))
        assert [word[2] for word in ours] == [word[2] for word in plain]
        gaps += [a[0] - b[0] for a, b in zip(ours, plain, strict=True)]
    assert np.median(gaps) == pytest.approx(0.0075, abs=0.005)  # half a window less half a step


def stereo(left, right):
    length = max(len(left), len(right))
    return np.column_stack(
        [np.pad(0.03 * x / x.std(), (0, length - len(x))) for x in (left, right)]
    )


def timed_words(table):
    return [(x["speaker"], x["label"], x["start"]) for x in rows(table) if x["tier"] == "words"]


@pytest.mark.parametrize("speakers", [["Ana", "Ben"], ["Ana"]])
def test_the_words_show_who_is_on_which_channel(run, sentences, speakers):
    own = {"Ana": sentences[2:4], "Ben": sentences[14:16]}
    sound = stereo(joined(own["Ana"])[0], joined(own["Ben"])[0])
    end = len(sound) / RATE
    for name, samples in ("left", sound), ("right", sound[:, ::-1]):
        save(f"{name}/a", samples)
        lines = (f"{x}\t{x}\t0\t{end}\t{' '.join(said(own[x]))}\n" for x in speakers)
        Path(name, "a.tsv").write_text("".join(lines))
        assert run(f"halign --out grids --table {name}.csv {name}").err == "1 done, 0 skipped\n"
    assert timed_words("left.csv") == timed_words("right.csv")
    assert np.mean([float(x["confidence"]) for x in rows("left.csv")]) > 0.7


def test_speakers_whom_nothing_tells_apart_are_refused(run, sentences):
    save("a", stereo(sentences[0][0], sentences[10][0]))  # both say the same
    words = " ".join(sentences[0][1])
    Path("a.tsv").write_text("".join(f"{x}\t{x}\t0\t3.4\t{words}\n" for x in ("Ana", "Ben")))
    outcome = run("halign --out grids a.wav")
    assert (outcome.code, "does not show which is that of" in outcome.err) == (1, True)


def test_a_plain_transcript_of_a_call_keeps_both_parties(run, sentences):
    turns = [sentences[2], sentences[3], sentences[14], sentences[4]]
    samples, spans = joined(turns)
    times = np.arange(len(samples)) / RATE
    is_his = (spans[2, 0] <= times) & (times < spans[2, 1])
    save("a", stereo(samples * ~is_his, samples * is_his), said(turns))
    assert run("halign --out grids a.wav").code == 0
    assert_within(read_grid("grids/a.TextGrid")["words"], turns, spans)


def test_a_folder_is_listed_once_whatever_its_date(run, sentences, monkeypatch):
    for number in range(3):
        save(f"in/{number}", *sentences[number])
    os.utime("in", (4e9, 4e9))
    seen, real = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: seen.append(str(path)) or real(path))
    assert (run("halign --out grids in").code, seen.count("in")) == (0, 1)


def test_names_stay_text_in_a_spreadsheet(run, sentences):
    save("in/=1+2", *sentences[0])
    assert run("halign --out grids --table t.csv --summary s.csv in").code == 0
    assert {x["utterance"] for x in rows("t.csv") + rows("s.csv")} == {"'=1+2"}


def test_a_corrected_textgrid_that_was_moved_aside_is_named_where_it_is_not_used(run, sentences):
    save("corpus/a", *sentences[0])
    hmmkit.halign(Path("corpus").glob("*.wav"), out="grids")
    grid = Path("grids/a.TextGrid")
    grid.write_text(grid.read_text().replace("AA1", "AO1"))
    run("halign --out grids corpus")
    assert "are not used: grids/a.TextGrid.kept-1" in run("hvowels -I grids corpus").err


MARKED = {"ha'": "t uw", "'a": "s ih k s", "@t": "ey t", "fo:": "f ao r", "ka?": "w ah n"}
UNMARKED = {"ha": "hh ah", "a": "ey", "t": "t iy", "fo": "f ow", "ka": "k ey"}


@pytest.mark.parametrize("is_built_in", [False, True])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ha' 'a @t fo: fo: ka? @t", "ha' 'a @t fo: fo: ka? @t"),
        ("Ha', 'A (@t) \"fo:\" Fo:, ka?! @t.", "Ha' 'A @t fo: Fo: ka? @t"),
    ],
)
def test_a_word_with_marks_takes_its_own_entry(run, shared_data, is_built_in, text, words):
    audio = next((shared_data / "corpora/an4").rglob("cen7-fash-b.*"))  # 2 6 8 4 4 1 8
    save("talk", soundfile.read(audio)[0], [text])
    Path("dict").write_text("".join(f"{x} {y}\n" for x, y in (MARKED | UNMARKED).items()))
    reference = shared_data / "htk-reference"
    model = ["-H", reference / "an4/mono16.mmf", "-C", reference / "features/mfcc39.cfg"]
    options = ["--dict", "dict", "talk.wav", *([] if is_built_in else model)]
    outcome = run("halign --out grids --table t.csv", *options)
    assert outcome.code == 0 and "Warning" not in outcome.err
    expected = [x for word in words.split() for x in (word, *MARKED[word.lower()].split())]
    labels = [(row["tier"], unmarked(row["label"])) for row in rows("t.csv")]
    assert [x if tier == "words" else x.lower() for tier, x in labels] == expected
    assert run("hvowels --verbatim --out v.csv", *options).code == 0
    vowels = ["uw", "ih", "ey", "ao", "ao", "ah", "ey"]
    found = [(row["word"], row["phone"].lower()) for row in rows("v.csv")]
    assert found == list(zip(words.split(), vowels, strict=True))


def test_a_model_that_names_no_language_reads_text_as_its_dictionary_suggests(run, shared_data):
    audio = next((shared_data / "corpora/an4").rglob("cen7-fash-b.*"))
    save("talk", soundfile.read(audio)[0], ["2 six' (laughs) eight?four four one eight"])
    reference = shared_data / "htk-reference"
    model = ["-H", reference / "an4/mono16.mmf", "-C", reference / "features/mfcc39.cfg"]
    assert run("halign talk.wav", *model).out.count('"spn"') == 1
    entries = "HA' HH AH\nLAUGHS L AE F S\n"
    Path("dict").write_text((reference / "an4/dict").read_text() + entries)
    outcome = run("halign --dict dict talk.wav", *model)
    assert "for them: 2." in outcome.err and '"(laughs)"' in outcome.out
    Path("dict").write_text(f"{entries}K'IN K IH N\nsix S IH K S\nfour F AO R\none W AH N\n")
    outcome = run("halign --dict dict talk.wav", *model)
    assert "for them: 2, eight, eight?four, six'." in outcome.err


def test_a_word_that_prose_would_take_for_a_speaker_is_refused(run, sentences):
    save("talk", sentences[0][0], ["fo: she had\nfo: your dark suit\n"])
    Path("dict").write_text("fo: F AO1 R\n")
    assert run("halign talk.wav").code == 0
    outcome = run("halign --dict dict talk.wav")
    assert outcome.code == 1 and "has fo: near the start of a line" in outcome.err


def test_wrong_words_in_a_very_long_piece_get_low_confidences(run, sentences):
    wrong = ["purple", "monkey", "dishwasher", "elephant", "judge"] * 40
    middle = sentences[2:10] + sentences[12:19]
    samples, _ = joined([sentences[0], *middle, sentences[19]])
    save("talk", samples, [*sentences[0][1], *wrong, *sentences[19][1]])
    assert run("halign --out grids --table t.csv talk.wav").code == 0
    found = [x for x in rows("t.csv") if x["tier"] == "words" and x["label"] in wrong]
    assert len(found) == 200 and np.median([float(x["confidence"]) for x in found]) < 0.2
    assert len({x["start_sd"] for x in found}) > 20
