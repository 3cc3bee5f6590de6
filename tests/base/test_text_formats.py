import gzip
import lzma
import math
import re
from itertools import product

import numpy as np
import pytest
from builders import write_mlf
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmkit import HmmkitError
from hmmkit.base import limits
from hmmkit.base.text import composed
from hmmkit.corpus.lists import gather_paths, read_pairs
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.tables import read_table_features
from hmmkit.labels.editing import read_segments
from hmmkit.labels.labels import Label
from hmmkit.language.arpa import read_ngrams
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.grammar_files import read_grammar
from hmmkit.language.lexicon import Pronunciation
from hmmkit.language.slf import read_slf
from hmmkit.model.model_file import load_model
from hmmkit.sound.config_file import read_config
from hmmkit.sound.config_text import built_in_configs
from hmmkit.train.triphones import read_questions

MMF = """~o <STREAMINFO> 1 2 <VECSIZE> 2<NULLD><USER><DIAGC>
~t "skip" <TransP> 3
0 0.4 0.6 0 0.5 0.5 0 0 0
~v "wide" <Variance> 2
4 9
~s "both" <NumMixes> 3
<Mixture> 1 0.25 <Mean> 2 1 2 ~v "wide"
<Mixture> 3 0.75 <Mean> 2 3 4 <Variance> 2 1 1 <GConst> 3.67
~h "x" <BeginHMM> <NumStates> 3 <State> 2 ~s "both" ~t "skip" <EndHMM>
~h y <BeginHMM> <NumStates> 4 <State> 2 <Mean> 2 5 6 ~v "wide" <State> 3 ~s "both"
<TransP> 4 0 1 0 0 0 .5 .5 0 0 0 .5 .5 0 0 0 0 <EndHMM>
"""
SLF = """VERSION=1.0 # a comment
base=10 N=3 L=3
I=0 W=!NULL
I=1 WORD=café
I=2
J=0 S=0 E=1 l=-1
J=1 S=1 E=2
J=2 START=0 END=2 W=B language=-2
"""


def read_mlf(path):
    return read_transcripts(path.replace(path.with_name("file.mlf")))


SAMPLES = {
    read_mlf: '#!MLF!#\n"*/a.lab"\n0 100 café -1.5 WORD\nB\n.\n"*/b.lab"\n.\n',
    read_dictionary: "café k a f e\nB [b] 0.5 b iy\nB(2) b\n",
    read_config: "# note\nTARGETKIND = MFCC_E_D\nHPARM: NUMCHANS = 24\nUSEPOWER = T\n",
    read_grammar: "$d = café | B; /* note */\n( [ A ] < $d > { C } )\n",
    read_slf: SLF,
    load_model: MMF,
}


def as_file(name, read):
    def reader(path):
        return read(path.replace(path.with_name(name)))

    reader.__name__ = name
    return reader


def labels_of(path):
    return read_transcripts(path).labels


GRID = 'File type = "ooTextFile"\n"TextGrid"\n0 2 <exists> 2\n"TextTier" "p" 0 2 1\n1 "x"\n'
GRID += '"IntervalTier" "words" 0 2 2\n0 0.5 "café"\n0.5 2 ""\n'
ARPA = "\\data\\\nngram 1=2\nngram 2=1\n\\1-grams:\n-1 café -0.5\n-1 B\n"
ARPA += "\\2-grams:\n-1 café B\n\\end\\\n"
EAF = """<ANNOTATION_DOCUMENT><TIME_SLOT TIME_SLOT_ID="s" TIME_VALUE="0"/>
<TIME_SLOT TIME_SLOT_ID="e" TIME_VALUE="900"/><TIER TIER_ID="A">
<ALIGNABLE_ANNOTATION ANNOTATION_ID="a" TIME_SLOT_REF1="s" TIME_SLOT_REF2="e"/></TIER>
<TIER TIER_ID="tx" PARENT_REF="A"><REF_ANNOTATION ANNOTATION_ID="b" ANNOTATION_REF="a">
<ANNOTATION_VALUE>café B</ANNOTATION_VALUE></REF_ANNOTATION></TIER></ANNOTATION_DOCUMENT>
"""
SAMPLES |= {
    as_file("file.TextGrid", labels_of): GRID,
    as_file("file.lab", labels_of): "0 100000 café -1.5\n100000 900000 B\n",
    as_file("file.rec", labels_of): "signal a\n#\n0.1 121 café\n0.3 121 B\n",
    as_file("file.phn", labels_of): "0 160 café\n160 900 B\n",
    as_file("file.txt", labels_of): "0.0 0.5 café\n0.5 1.5 B\n",
    as_file("file.ctm", labels_of): "u1 1 0.0 0.5 café\nu1 1 0.5 1.0 B 0.9\n",
    as_file(
        "file.srt", labels_of
    ): "1\n0:01,0 --> 0:02,5\n<i>café</i>\n\n2\n0:03,0 --> 0:04,0\nB\n",
    as_file("file.vtt", labels_of): "WEBVTT\n\nNOTE a\n\n0:01.0 --> 0:02.5\n<v Ann>café B\n",
    as_file("file.tab", labels_of): "A\tAnn\t0.5\t2\tcafé\nB\tBen\t1\t3\tB\n",
    as_file("file.eaf", labels_of): EAF,
    as_file("file.trn", labels_of): "<s> café B </s> (u1)\n(u2)\n",
    as_file("file.text", labels_of): "u1 café B\nu2\n",
    as_file("file.scp", lambda path: [x.id for x in gather_paths((), path)]): "a/b.wav\nc=d.wav\n",
    as_file("file.pairs", read_pairs): 'a.wav a.mfc\n"b.wav" b.mfc\n',
    as_file("file.utt2spk", lambda path: Speakers(path=path).find(["café"])): "café s\nu2 s\n",
    as_file("file.hed", lambda path: read_questions(path, "mn")): "QS é { m-*,*+n }\nTB 9\n",
    as_file("file.tsv", read_table_features): "time f1 f1_sd\n0 500 20\n1 nan 9\n",
    read_segments: "u1 café 0 1.5\nu2 café 1.5 -1\n",
    read_ngrams: ARPA,
}
each_reader = pytest.mark.parametrize("reader", SAMPLES)


@pytest.fixture
def parse(tmp_path):
    def parse_text(reader, text):
        (tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode())
        return reader(tmp_path / "file")

    return parse_text


@each_reader
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("cp1252"),
        lambda text: gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()),
        lambda text: text.replace(" ", "\t").replace("\n", " \r").rstrip(),
        lambda text: text.replace("é", "e\u0301") + "\n\n",
    ],
)
def test_ways_of_saving_a_file_do_not_matter(parse, reader, save):
    assert repr(parse(reader, save(SAMPLES[reader]))) == repr(parse(reader, SAMPLES[reader]))


@each_reader
@settings(max_examples=120)
@given(data=st.data())
def test_damaged_files_give_a_result_or_our_own_error(parse, tmp_path, reader, data):
    pieces = re.findall(r"\s+|\w+|.", SAMPLES[reader])
    odd = st.sampled_from([*pieces, "", "0", "-1", "nan", "1e999", "\\", '"', "9" * 30]) | st.text(
        max_size=3
    )
    for _ in range(data.draw(st.integers(1, 3))):
        pieces[data.draw(st.integers(0, len(pieces) - 1))] = data.draw(odd)
    try:
        assert parse(reader, "".join(pieces)) is not None
    except HmmkitError as error:
        assert str(tmp_path) in str(error)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_mlf, "A\nB", "file.mlf:1: is not a master label file"),
        (read_mlf, '#!MLF!#\n"a.lab"\nA\n"b.lab"\n.', "file.mlf:4: a has not ended"),
        (read_mlf, '#!MLF!#\n"a.lab"\nA B\n.', "file.mlf:3: 'A B' is several labels"),
        (read_mlf, '#!MLF!#\n"a.lab"\n9 1 A\n.', "file.mlf:3: A ends before it starts"),
        (read_mlf, '#!MLF!#\n"x/a.lab"\nA\n.\n"x/a.lab"\n.', "file.mlf:5: a already has other"),
        (read_slf, SLF + ".\n" + SLF, "file:10: follows the '.' that ends the network"),
        (read_slf, SLF.replace("=10", "=-1"), "file:2: base= cannot be negative"),
        (read_grammar, "( AC/DC )", r"found '/'. Within a word, write \\/"),
        (
            read_ngrams,
            gzip.compress(ARPA.encode(), mtime=0)[:-9],
            "is a damaged or incomplete gzip file",
        ),
        (read_ngrams, lzma.compress(ARPA.encode()), "Decompress it first"),
        (read_dictionary, "A a\nB\n", "file:2: B has no phones"),
        (read_dictionary, b"A a\n\x81 e\n", "file:2: is neither Unicode nor Windows-1252"),
        (read_config, "\nNUMCHAN = 3", "file:2: NUMCHAN is not a key .* Did you mean NUMCHANS"),
        (read_config, "TARGETRATE = 0.01", "file:1: .*10 ms is 100000"),
        (read_config, "V1COMPAT = T", "file:1: only V1COMPAT = F"),
        (read_config, "TARGETKIND = MFCC_A", "_A needs _D"),
        (read_grammar, "$digit = A;\n( $digits )", r"file:2: \$digits is not defined. Did you"),
        (read_grammar, "( A\n| )", "file:2: expected a word"),
        (read_grammar, "(" * 5000, "passes the limit"),
        (read_grammar, "$a = A A;" + "$a = $a $a;" * 40 + "($a)", "passes the limit"),
        (read_slf, SLF.replace("E=2", "E=7"), "file:7: this link joins a node that is not"),
        (read_slf, SLF.rpartition("J=2")[0], "3 nodes and 2 links"),
        (load_model, MMF.replace("<DIAGC>", "<LLTC>"), "file:1: <LLTC> is for factored"),
        (load_model, MMF.replace("4 9", "4 0"), "file:5: a variance is not above 0"),
        (load_model, MMF.replace("0.4 0.6", "0.4 0.4"), "matrix of x does not sum to 1"),
    ],
)
def test_errors_name_the_line_and_the_cause(parse, reader, text, message):
    with pytest.raises(HmmkitError, match=message):
        parse(reader, text)


words = st.text(st.characters(exclude_categories=["Cs", "Cc", "Cf", "Mn"]), min_size=1).map(
    composed
)


@given(
    st.lists(st.tuples(words | st.sampled_from(["'EM", "1", '"', "a b"]), st.integers(0, 10**12)))
)
def test_labels_round_trip(tmp_path, entries):
    labels = [Label(name, time, time + 1, -0.5) for name, time in entries]
    assert read_mlf(write_mlf(tmp_path / "a.mlf", {"x.1": labels})).labels == {"x.1": labels}


def test_comments_may_be_in_any_code_page_and_keys_in_any_case(parse):
    text = "# 100 µs\nhparm: targetkind = mfcc_e_d\nnumchans=24 # é\nusepower = true\x1a"
    assert parse(read_config, text.encode("cp1252")) == parse(read_config, SAMPLES[read_config])


def test_the_size_limit_holds_after_decompression(parse, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(HmmkitError, match="limit of 1,000 bytes when decompressed"):
        parse(read_dictionary, gzip.compress(b"A a\n" * 251))


def test_a_compressed_file_has_the_format_and_id_of_its_plain_name(run, tmp_path):
    (tmp_path / "a.phn.gz").write_bytes(gzip.compress(b"0 160 A\n"))
    assert run("hled --format ctm a.phn.gz").out == "a 1 0 0.01 A\n"
    (tmp_path / "lm.gz").write_bytes(gzip.compress(ARPA.encode()))
    assert "language model" in run("hlist lm.gz").out


def test_questions_in_all_the_forms_that_scripts_have(parse, caplog):
    caplog.set_level("INFO")
    text = (
        "RO 100 stats\n# QS old {m-*}\nQS a {'m-*'} QS b {*+\\303\\251}\nqs c {r\\-*}\nQS d {z-*}"
    )
    found = parse(lambda path: read_questions(path, ["m", "é", "r\\"]), text + "\nTB 9 x {}")
    assert [(x.name, *x.left, *x.right) for x in found] == [("a", "m"), ("b", "é"), ("c", "r\\")]
    assert "name no phone of the model: d." in caplog.text and "and not RO, TB." in caplog.text


def test_label_patterns_and_escapes(parse):
    transcripts = parse(read_mlf, '#!MLF!#\n"*/one_*.lab"\ncaf\\303\\251\n\'EM\n1\n///\nB\n.')
    assert [label.name for label in transcripts.find("one_17")] == ["café", "'EM", "1"]
    assert transcripts.find("two_17") is None


def test_dictionary_fields(parse):
    text = ";;; note\nB [] 0.5 b iy\nB(2) b # note\nB b\n1 1\nNAN n ae n\n"
    assert parse(read_dictionary, text).words == {
        "B": [Pronunciation(("b", "iy"), "", math.log(0.5)), Pronunciation(("b",), "B")],
        "1": [Pronunciation(("1",), "1")],
        "NAN": [Pronunciation(("n", "ae", "n"), "NAN")],
    }


def test_macros_are_shared_or_copied(parse, tmp_path):
    model = parse(load_model, MMF)
    assert [hmm.states for hmm in model.hmms.values()] == [(0,), (1, 0)]
    assert model.mixtures.weights.tolist() == [0.25, 0.75, 1]
    np.testing.assert_array_equal(model.mixtures.variances, [[4, 9], [1, 1], [4, 9]])
    assert model.is_tee("x") and not model.is_tee("y")
    (tmp_path / "list").write_text("y\nz y\n")
    listed = load_model(tmp_path / "file", tmp_path / "list")
    assert listed.hmms == dict.fromkeys("yz", listed.hmms["y"])
    assert listed.hmms["y"].states == model.hmms["y"].states
    np.testing.assert_array_equal(
        listed.transitions.matrix(listed.hmms["z"].matrix),
        model.transitions.matrix(model.hmms["y"].matrix),
    )


def sentences(network, longest):
    """Each word string up to a length, with the weight of a path to it."""
    found, stack = {}, [(network.start, (), 0.0, ())]
    seen = set()
    while stack:
        node, said, weight, silent = stack.pop()
        assert node not in silent, "a loop that takes no time"
        word = network.words[node]
        said, silent = ((*said, word), ()) if word else (said, (*silent, node))
        if len(said) <= longest and (node, said) not in seen:
            seen.add((node, said))
            if node == network.end:
                found[said] = weight
            stack += [(b, said, weight + w, silent) for a, b, w in network.links if a == node]
    return found


def test_slf_words_on_nodes_and_links(parse):
    expected = {("café",): -math.log(10), ("B",): -2 * math.log(10)}
    assert sentences(parse(read_slf, SLF), 3) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "score"),
    [("", -2), ("base=1", -2), ("base=2", -2 / math.log(2)), ("base=0", math.exp(-2))],
)
def test_slf_bases_and_a_word_on_both_link_and_node(parse, header, score):
    text = f"{header}\nN=2 L=1\nI=0\nI=1 W=A\nJ=0 S=0 E=1 W=A l={score}\n.\n"
    assert sentences(parse(read_slf, text), 3) == pytest.approx({("A",): -2})


def test_slf_scores_that_are_not_used_are_named(parse, caplog):
    caplog.set_level("INFO")
    parse(read_slf, SLF)
    assert not caplog.text
    parse(read_slf, "lmscale=9\n" + SLF.replace("l=-1", "L=-1 a=-70"))
    assert "are not used: L, a, lmscale." in caplog.text


@pytest.mark.parametrize(
    ("grammar", "expected"),
    [
        ("( A* US$ *B/* note */ C\\/* )", ["A* US$ *B C/*"]),
        ("$a = A; $US$ = B; ( X$a$a | $US$ | X$b )", ["X A A", "B", "X$b"]),
        ("( A ( B | !NULL ) < !NULL > !NULL )", ["A", "A B"]),
    ],
)
def test_the_words_of_a_grammar(parse, grammar, expected):
    assert set(map(" ".join, sentences(parse(read_grammar, grammar), 4))) == set(expected)


def combined(parts):
    forms = {"( {} {} )": "(?:{}{})", "( {} | {} )": "(?:{}|{})", "[ {} ]": "(?:{})?"}
    forms |= {"< {} >": "(?:{})+", "{{ {} }}": "(?:{})*"}
    return st.builds(
        lambda form, a, b: (form.format(a[0], b[0]), forms[form].format(a[1], b[1])),
        st.sampled_from(list(forms)),
        parts,
        parts,
    )


@settings(max_examples=200)
@given(st.recursive(st.sampled_from([("a", "a"), ("b", "b"), ("c", "c")]), combined, max_leaves=10))
def test_a_grammar_accepts_what_its_regular_expression_does(parse, pair):
    grammar, pattern = pair
    every = (said for length in range(5) for said in product("abc", repeat=length))
    expected = {said for said in every if re.fullmatch(pattern, "".join(said))}
    assert sentences(parse(read_grammar, grammar), 4).keys() == expected


def test_built_in_configs_load():
    kinds = {name: str(read_config(name).targetkind) for name in built_in_configs()}
    assert kinds["mfcc39"] == "MFCC_0_D_A_Z"


def test_a_name_that_ends_in_gz_is_written_and_read_compressed(run, tmp_path):
    (tmp_path / "text").write_text("u1 A B\n")
    assert run("hled --out a.trn.gz text").code == 0
    assert gzip.decompress((tmp_path / "a.trn.gz").read_bytes()) == b"A B (u1)\n"
    assert "utterances:     1" in run("hlist a.trn.gz").out
    (tmp_path / "a.wav.gz").write_bytes(gzip.compress(b"RIFF"))
    assert "Decompress it first" in run("hcopy -C mfcc13 --out a.h5 a.wav.gz").err
