import gzip
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
import soundfile
from grids import read_grid, write_grid

from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import named_path
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.labels.labels import Sampling
from hmmkit.labels.spoken_text import spoken_tokens


@pytest.fixture(autouse=True)
def _in_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def typed_labels():
    """They must be the same whether their folder is named or not."""
    beside, named = (read_transcripts(x, [named_path("a.wav")], as_typed=True) for x in (None, "."))
    labels = beside.of("a", lambda: Sampling(3, 16000))
    assert labels == named.find("a")
    return labels


def phrases(name=None, text=None):
    """Each as (speaker, start, end, text), with times in seconds."""
    if name:
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    labels = typed_labels()
    return [
        (who and who.name, start and start / 1e7, end and end / 1e7, " ".join(x.name for x in own))
        for (who, start, end), own in groupby(labels, lambda x: (x.speaker, x.start, x.end))
    ]


def eaf(slots, tiers, header=""):
    times = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="t{n}"' + (f' TIME_VALUE="{x}"' if x is not None else "") + "/>\n"
        for n, x in enumerate(slots)
    )
    body = "".join(f"<TIER {x}>\n{''.join(own)}</TIER>\n" for x, own in tiers.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<ANNOTATION_DOCUMENT FORMAT="3.0">\n'
        f"<HEADER>{header}</HEADER>\n<TIME_ORDER>\n{times}</TIME_ORDER>\n{body}"
        "</ANNOTATION_DOCUMENT>\n"
    )


def annotation(kind, attributes, text):
    value = f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>"
    return f"<ANNOTATION><{kind} {attributes}>{value}</{kind}></ANNOTATION>\n"


def timed(name, first, last, text):
    slots = f'TIME_SLOT_REF1="t{first}" TIME_SLOT_REF2="t{last}"'
    return annotation("ALIGNABLE_ANNOTATION", f'ANNOTATION_ID="{name}" {slots}', text)


def referring(name, parent, text, previous=""):
    links = f'ANNOTATION_REF="{parent}" PREVIOUS_ANNOTATION="{previous}"'
    return annotation("REF_ANNOTATION", f'ANNOTATION_ID="{name}" {links}', text)


TALK = [("Anna", 0.5, 2, "go on then"), ("Ben", 1.5, 3.25, "no I won't")]
SLOTS = [500, 2000, 1500, 3250]
ELAN = eaf(
    SLOTS,
    {
        'TIER_ID="A" PARTICIPANT="Anna"': [timed("a1", 0, 1, "go on then")],
        'TIER_ID="French" PARENT_REF="A"': [referring("a2", "a1", "vas-y donc")],
        'TIER_ID="Ben"': [timed("a3", 2, 3, "no I won&apos;t")],
        'TIER_ID="Comments"': [timed("a4", 0, 3, "a dog barks")],
    },
)
FORMS = [
    ("a.eaf", ELAN),
    ("a.txt", "A\tAnna\t0.5\t2\tgo on then\nB\tBen\t1.5\t3.25\tno I won't\n"),
    ("a.TXT", '1\tAnna\t0,5\t2\t"go on then"\t\n\t\t\n2\tBen\t1,5\t3,25\tno I won\'t'),
    ("a.txt", "A;Anna;0,5;2;go on then\nB;Ben;1,5;3,25;no I won't\n"),
    ("a.txt", "Anna\t\t0.5\t2\t1.5\tgo on then\nBen\t\t1.5\t3.25\t1.75\tno I won't\n"),
    (
        "a.txt",
        "Anna\t\t00:00:00.500\t0.5\t00:00:02.000\t2.0\t00:00:01.500\t1.5\tgo on then\n"
        "Ben\t\t00:00:01.500\t1.5\t00:00:03.250\t3.25\t00:00:01.750\t1.75\tno I won't\n",
    ),
    ("a.tsv", "tmin\ttier\ttext\ttmax\n0.5\tAnna\tgo on then\t2\n1.5\tBen\tno I won't\t3.25\n"),
    (
        "a.tsv",
        "start\tend\tspeaker\ttext\n500\t2000\tAnna\tgo on then\n1500\t3250\tBen\tno I won't",
    ),
    (
        "a.en.vtt",
        "WEBVTT - a talk\nKind: captions\n\nNOTE by me\nand you\n\nSTYLE\n::cue {}\n\nfirst\n"
        "00:00.500 --> 00:02.000 line:0\n<v.loud Anna>go <i>on</i>\nthen</v>\n\n"
        "00:00:01.500 --> 00:00:03.250\n<v Ben>no<00:02.000><c> I</c> won&#39;t\n",
    ),
    (
        "a.Srt",
        "1\n00:00:00,500 --> 00:00:02,000\n{\\an8}Anna: go on\n<font color=red>then</font>\n\n"
        "2\n00:00:01,500 --> 00:00:03,250 X1:1\n[Ben]: no I won't\n",
    ),
    ("a.txt", 'A\tAnna\t0.5\t2\t"go on\nthen"\nB\tBen\t1.5\t3.25\tno I won\'t\n'),
    ("a.stm", "a 1 Anna 0.5 2 go on then\na 1 Ben 1.5 3.25 no I won't\n"),
]


@pytest.mark.parametrize(("name", "text"), FORMS)
def test_every_format_gives_the_same_turns(name, text):
    assert phrases(name, text) == TALK
    assert phrases(name, text.replace("\n", "\r\n").encode("utf-16")) == TALK


@pytest.mark.parametrize(("name", "text"), [FORMS[n] for n in (0, 1, 7, 8, 9)])
def test_hled_reads_them_too(run, name, text):
    Path(name).write_text(text)
    assert run(f"hled --out b.TextGrid {name}").code == 0
    Path("b.TextGrid").replace("a.TextGrid")
    Path(name).unlink()
    assert phrases() == TALK


def test_elan_text_under_a_tier_of_references(run):
    tiers = {
        'TIER_ID="ref@A"': [timed("a1", 0, 1, "story_001"), timed("a2", 2, 3, "story_002")],
        'TIER_ID="ft@A" PARENT_REF="ref@A"': [referring("a3", "a1", "vas-y")],
        'TIER_ID="tx@A" PARENT_REF="ref@A"': [
            referring("a5", "a1", "on", "a4"),
            referring("a4", "a1", "go"),
            referring("a6", "a2", "stop"),
        ],
    }
    media = '<MEDIA_DESCRIPTOR MEDIA_URL="file:///x/a.wav" TIME_ORIGIN="1000"/>'
    text = eaf([0, 1000, 2000, 3000], tiers, media)
    assert phrases("a.eaf", text) == [("", 1, 2, "go on"), ("", 3, 4, "stop")]
    outcome = run("hled --tier ft@A --format trn a.eaf")
    assert (outcome.out, "not used" in outcome.err) == ("vas-y (a)\n", False)


def test_a_speaker_is_known_however_the_table_spells_the_name():
    rows = "A\tAnna\t0\t1\tgo\nB\tBen\t1\t2\tno\na\t\t2\t3\tgo\nB\tBEN\t3\t4\tno\n"
    assert [x[0] for x in phrases("a.txt", rows)] == ["Anna", "Ben"] * 2


def test_elan_slots_without_times():
    own = [timed("a1", 0, 1, "go"), timed("a2", 1, 2, "on"), timed("a3", 3, 4, "stop")]
    text = eaf([500, None, 2000, 2500, 3000], {'TIER_ID="A"': own})
    assert phrases("a.eaf", text) == [("", 0.5, 2, "go on"), ("", 2.5, 3, "stop")]


def test_cues_that_overlap_roll_up_or_say_a_number():
    cues = "1\n0:01,0 --> 0:03,0\n- Go.\n-No.\n\n2\n0:02,0 --> 0:04,0\nYes\n\n"
    cues += "3\n0:05,0 --> 0:06,0\n42\n\n4\n0:07,0 --> 0:08,0\n\n"
    assert phrases("a.srt", cues) == [("", 1, 4, "Go. No. Yes"), ("", 5, 6, "42")]
    cues = "0:01.0 --> 0:02.0\n \na b\n\n0:02.0 --> 0:02.01\na b\n \n\n0:02.01 --> 0:03.0\na b\nc d"
    assert phrases("a.srt", cues) == [("", 1, 2, "a b"), ("", 2.01, 3, "c d")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.stm", "a B y 1 2 no no\na A x 0 1 go on\n"),
        ("a.tsv", "channel\tstart\tend\ttext\n2\t1\t2\tno no\n1\t0\t1\tgo on\n"),
    ],
)
def test_channels_are_kept(name, text):
    Path(name).write_text(text)
    labels = typed_labels()
    assert [(x.name, x.speaker.channel) for x in labels[1:3]] == [("on", 0), ("no", 1)]
    assert labels[1].speaker.name != labels[2].speaker.name


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.txt", "0 46797 She had it.\n", "She had it"),
        ("a.lab", "0 2000000 sil\n2000000 5000000 She\n5000000 9000000 had\n", "She had"),
        ("a.lab", "0 100000 sh -9 SHE\n100000 500000 iy -3\n", "SHE"),
        ("a.lab", "1984 1985 were good", "1984 1985 were good"),
        ("a.txt", "1, 2, 3, go\n4, 5, 6, stop", "1 2 3 go 4 5 6 stop"),
        ("a.txt", "3.5 4 or 5 percent", "3.5 4 or 5 percent"),
        ("a.lab", "3 1 4 1 5", "3 1 4 1 5"),
        ("a.txt", "Well (laughs)\nyes (sighs)", "Well (laughs) yes (sighs)"),
        ("a.txt", "He said: go (( )) on\n\n00:12\nat 10:30", "He said go (()) on at 10:30"),
        ("a.wav.txt", "heed", "heed"),
        ("a.txt.gz", gzip.compress(b"heed", mtime=0), "heed"),
        ("a.txt", "“It\u2019s a café”".encode("cp1252"), "It\u2019s a café"),
        ("a.txt", "“It\u2019s a café”".encode("mac-roman"), "It\u2019s a café"),
        ("1-2.trans.txt", "b NO\na GO ON\n", "GO ON"),
    ],
)
def test_only_words_are_taken_for_words(name, text, expected):
    said = " ".join(phrase[3] for phrase in phrases(name, text))
    assert " ".join(spoken_tokens(said.split())) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Anna: go on\nthen\n\nBen Lee: no\nAnna: yes",
        "A talk\nDate: 3 May\n\nAnna: go on then\nBen Lee: no\nAnna: yes",
        "[00:01] Anna: go on then\n[00:05] Ben Lee: no\n[00:09] Anna: yes",
        "Anna  0:01\ngo on then\n\nBen Lee  0:05\nno\n\nAnna  0:09\nyes",
    ],
)
def test_speakers_in_prose(text):
    expected = [("Anna", "go on then"), ("Ben Lee", "no"), ("Anna", "yes")]
    assert [(x[0], x[3]) for x in phrases("a.txt", text)] == expected


def test_transcripts_in_another_folder_can_be_read_in_the_same_way():
    Path("texts").mkdir()
    Path("texts/a.txt").write_bytes("Anna: café (( ))\nBen: no".encode("cp1252"))
    labels = read_transcripts("texts", [named_path("a.wav")], as_typed=True).find("a")
    assert spoken_tokens(x.name for x in labels) == ["café", "(())", "no"]


WORDS = [(0, 1, "go"), (1, 2, "on")]
PHONES = [(0, 0.5, "G"), (0.5, 1, "OW1"), (1, 1.5, "AA1"), (1.5, 2, "N")]
SAMPA = [(0, 0.5, "g"), (0.5, 1, "@U"), (1, 1.5, "Q"), (1.5, 2, "n")]


@pytest.mark.parametrize(
    "tiers",
    [
        {"phones": PHONES, "words": WORDS},
        {"Anna - phone": PHONES, "Anna - word": WORDS},
        {"Anna": WORDS, "tier 2": PHONES},
        {"MAU": SAMPA, "ORT-MAU": WORDS, "KAN-MAU": [(0, 1, "g @U"), (1, 2, "Q n")]},
        {"words": [], "sentence": [(0, 2, "go on")], "notes": [(0, 1, "a dog barks")]},
        {"speaker": [(0, 1, "A"), (1, 2, "B")], "text": [(0, 1, "go"), (1, 2, "on")]},
    ],
)
def test_levels_and_notes_are_not_speakers(tiers):
    write_grid("a.TextGrid", 2, tiers)
    found = phrases()
    assert " ".join(x[3] for x in found) == "go on" and len({x[0] for x in found}) == 1


def test_timed_phrases_are_preferred_and_an_alignment_comes_last(caplog):
    write_grid("a.TextGrid", 2, {"words": WORDS, "phones": PHONES})
    Path("a.txt").write_text("go on")
    Path("a.tsv").write_text("time\tf1\n0.1\t500\n")
    caplog.set_level("INFO")
    assert read_transcripts(None, [named_path("a.wav")], as_typed=True).files == {"a.txt"}
    assert "other transcripts: a.TextGrid, a.tsv." in caplog.text
    assert "a.tsv:1: expected" in caplog.text and "a.txt is used in its place" in caplog.text
    assert phrases("a.eaf", ELAN) == TALK


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("b.txt", "go", "has no transcript"),
        ("a.txt", " \n", "a.txt: holds no words"),
        ("a.txt", "{\\rtf1\\ansi go}", "Save it as plain text"),
        ("a.txt", "A\tAnna\t0.5\t2\t\nB\tBen\t2\t3\t\n", "holds no words"),
        ("a.lab", "0 100000 g\n100000 500000 aa\n", "holds phones"),
        ("a.txt", FORMS[1][1] + "A\tAnna\t4\tx\tyes\n", "a.txt:3: expected a start and an end"),
        ("a.txt", FORMS[1][1] + "A\tAnna\t4\t3\tyes\n", "a.txt:3: yes ends before it starts"),
        ("a.srt", "1\n0:01,0 --> 0:02,0\ngo\n\n2\n0:03,0 --> x\nno", "a.srt:6: expected times"),
        ("a.eaf", ELAN[:-30], r"a.eaf:\d+: is not sound XML"),
        ("a.eaf", ELAN.replace('REF2="t3"', 'REF2="t9"'), "a.eaf:17: there is no time slot t9"),
    ],
)
def test_faults_are_named(name, text, message):
    with pytest.raises(UtteranceError, match=message):
        phrases(name, text)


def test_halign_listens_to_the_channel_that_a_table_states(run, shared_data):
    path = shared_data / "corpora/timit-sample/dr1-fvmh0/sa1.flac"
    samples, rate = soundfile.read(path)
    soundfile.write("a.wav", np.column_stack([samples[::-1] * 2, samples / 2]), rate)
    marks = path.with_suffix(".wrd").read_text().split()
    row = f"B\t0\t{len(samples) / rate}\t{' '.join(marks[2::3])}"
    Path("a.tsv").write_text(f"channel\tstart\tend\ttext\n{row}\n")
    outcome = run("halign --out grids .")
    assert (outcome.code, "not used" in outcome.err) == (0, False)
    starts = [start for start, _, text in read_grid("grids/a.TextGrid")["words"] if text]
    assert starts == pytest.approx([int(x) / rate for x in marks[::3]], abs=0.1)


@pytest.mark.parametrize("name", ["A.TXT", "a.txt.txt", "a.lab.txt", "A.WAV.txt"])
def test_a_name_as_windows_shows_it_will_do(name):
    assert phrases(name, "go on") == [(None, None, None, "go on")]


def test_another_recordings_transcript_is_not_taken():
    Path("A.wav").touch()
    with pytest.raises(UtteranceError, match="has no transcript"):
        phrases("A.txt", "go on")


def test_an_earlier_alignment_does_not_stand_in_for_a_faulty_transcript():
    write_grid("a.TextGrid", 2, {"words": WORDS, "phones": PHONES})
    with pytest.raises(UtteranceError, match="Save it as plain text"):
        phrases("a.txt", "{\\rtf1\\ansi go}")
