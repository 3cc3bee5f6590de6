"""The same command line in HTK's program and in ours gives the same files and figures."""

import re
import shutil
import struct
from contextlib import chdir
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from htk_recordings import assert_same_file
from numpy.testing import assert_allclose

OPTIONS = "~o <VecSize> 2 <USER>\n"
FLOOR = '~v "varFloor1" <Variance> 2 0.3 0.7\n'
MOVES = "<TransP> 4 0 1 0 0  0 0.6 0.4 0  0 0 0.7 0.3  0 0 0 0"
# The means of each phone's two states.
MEANS = {
    "a": [(3, 0), (2, 2)],
    "b": [(-2, 1), (-3, -1)],
    "c": [(1, -3), (-1, -2)],
    "sil": [(0, 4), (0, 5)],
}
WORDS = {"AB": "a b", "BA": "b a", "CAB": "c a b", "C": "c"}
SENTENCES = ["AB C", "BA CAB", "C AB BA", "CAB C", "BA AB", "AB CAB C", "C BA", "CAB BA C"]
DATA = " ".join(f"u{n}.usr" for n in range(len(SENTENCES)))
TRIPHONES = [f"{left}-a+{right}" for left, right in product("ptkm", "szn")]
FIGURE = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def write(name, *lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines))


def write_mlf(name, entries, extension="lab"):
    texts = (f'"*/u{n}.{extension}"\n' + "\n".join([*x, "."]) for n, x in enumerate(entries))
    write(name, "#!MLF!#", *texts)


def gaussian(mean, variance=(1, 1)):
    mean, variance = (" ".join(f"{x:.2f}" for x in vector) for vector in (mean, variance))
    return f"<Mean> 2 {mean} <Variance> 2 {variance}"


def hmm(name, states, moves=MOVES):
    inner = "".join(f"<State> {number} {text}\n" for number, text in enumerate(states, 2))
    return f'~h "{name}" <BeginHMM> <NumStates> {len(states) + 2}\n{inner}{moves} <EndHMM>'


def mixture(rng, centre, weights):
    parts = (
        f"<Mixture> {n} {x} {gaussian(rng.normal(centre, 0.7), rng.uniform(0.8, 2, 2))}"
        for n, x in enumerate(weights, 1)
    )
    return f"<NumMixes> {len(weights)} {' '.join(parts)}"


@pytest.fixture
def same(htk, run, tmp_path_factory):
    """Compares every file that the programs write, and the figures where `find` fits the trace."""

    def files():
        return {str(x): x.read_bytes() for x in sorted(Path().rglob("*")) if x.is_file()}

    def compare(line, find=None, tolerance=1e-4):
        with chdir(shutil.copytree(".", tmp_path_factory.mktemp("ours"), dirs_exist_ok=True)):
            done, ours = run(f"htk {line}"), files()
        assert done.code == 0, done.err
        before, found = files(), htk(line, find=find)
        theirs = files()
        assert ours.keys() == theirs.keys()
        assert found if find else theirs != before
        for name, data in theirs.items():
            assert_same_file(ours[name], data, name, tolerance)
        if find:
            figures = (re.findall(FIGURE, " ".join(x)) for x in (re.findall(find, done.out), found))
            assert_allclose(*map(np.float64, figures), tolerance, tolerance)

    return compare


@pytest.fixture
def speech(run):
    """Noisy sentences, their labels, and rough models: `plain`, and `mixed` with a tee model."""
    rng, phones = np.random.RandomState(0), []
    for number, sentence in enumerate(SENTENCES):
        frames, labels = [], []
        for phone in ["sil", *" ".join(map(WORDS.get, sentence.split())).split(), "sil"]:
            start = len(frames)
            frames += [mean for mean in MEANS[phone] for _ in range(rng.randint(1, 5))]
            labels.append(f"{start * 100_000} {len(frames) * 100_000} {phone}")
        values = rng.normal(frames, 1.1).round(2).astype(">f4")
        header = struct.pack(">iihh", len(values), 100_000, 8, 9)
        Path(f"u{number}.usr").write_bytes(header + values.tobytes())
        phones.append(labels)
    write_mlf("phones.mlf", phones)
    write_mlf("words.mlf", map(str.split, SENTENCES))
    write("list", *MEANS)
    write("proto", OPTIONS, hmm("proto", [gaussian((0, 0))] * 2))
    plain = {k: [gaussian(rng.normal(x, 0.5), (1.5, 2)) for x in own] for k, own in MEANS.items()}
    write("plain", OPTIONS, *(hmm(*each) for each in plain.items()))
    mixed = {
        k: [mixture(rng, x, (0.03, 0.97) if k == "a" else (0.3, 0.7)) for x in own]
        for k, own in MEANS.items()
    }
    write("a", OPTIONS, hmm("a", mixed["a"]))
    quiet, mixed["sil"][1] = mixed["sil"][1], '~s "quiet"'
    tee = hmm("sp", ['~s "quiet"'], "<TransP> 3 0 0.3 0.7  0 0.5 0.5  0 0 0")
    write("mixed", OPTIONS, f'~s "quiet" {quiet}', tee, *(hmm(*each) for each in mixed.items()))
    write("list+", *MEANS, "sp")
    Path("new").mkdir()


@pytest.mark.parametrize("options", ["", "-m -f 0.05", "-m -v 6.0", "-m -l b -I phones.mlf -o b"])
def test_hcompv(same, speech, options):
    same(f"HCompV {options} -M new proto {DATA}")


def test_hcompv_with_a_full_covariance(same, speech):
    write("proto", OPTIONS, hmm("proto", ["<Mean> 2 0 0 <InvCovar> 2 1 0 1"] * 2))
    same(f"HCompV -m -v 6.0 -M new proto {DATA}")


@pytest.mark.parametrize("options", ["", "-i 1", "-v 1.2", "-e 0.5", "-u mv"])
@pytest.mark.parametrize("start", ["-o a proto", "a", "-n a"])
def test_hinit(same, speech, start, options):
    line = f"HInit -T 1 -l a -I phones.mlf -M new {options} {start} {DATA}"
    same(line, find=FIGURE)


@pytest.mark.parametrize(
    "options", ["-i 1", "-i 5 -v 0.9", "-e 0.1", "-i 2 -u tw", "-i 3 -w 9999.0"]
)
def test_hrest(same, speech, options):
    line = f"HRest -T 1 -l a -I phones.mlf -M new {options} a {DATA}"
    same(line, find=FIGURE, tolerance=1e-3)


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ("-H plain", ""),
        ("-H plain -B -u mt", ""),
        ("-H plain -m 9", ""),
        ("-H plain -t 3 2 20", ""),
        ("-H plain", "PRUNEINIT = 3.0\nPRUNEINC = 2.0\nPRUNELIM = 20.0"),
        ("-H plain", "VARFLOORPERCENTILE = 40"),
        ("-H plain -u pm", "HMAP: MAPTAU = 7"),
        ("-H mixed", ""),
        ("-H mixed -v 1.1 -w 9999.0", ""),
        ("-H floor -H mixed -u v", ""),
    ],
)
def test_herest(same, speech, options, keys):
    write("keys", keys)
    write("floor", OPTIONS, FLOOR)
    if is_mixed := "mixed" in options:
        Path("phones.mlf").write_text(Path("phones.mlf").read_text().replace(" b\n", " b\nsp\n"))
    files = f"-I phones.mlf -s stats -M new list{'+' * is_mixed} {DATA}"
    # HTK also traces its wider beams and the keys' effects.
    figures = r"(?:per frame|frames seen) += (\S+)" if keys or "-t" in options else FIGURE
    same(f"HERest -T 1 -C keys {options} {files}", figures, 1e-3)


@pytest.fixture
def triphones(run):
    """The left context moves the first dimension, the right the second, and chance both."""
    rng = np.random.RandomState(1)
    left, right = {"p": 0, "t": 0.3, "k": 2, "m": 0.1}, {"s": 0, "z": 0.4, "n": 1.5}
    models = []
    for name in TRIPHONES:
        means = rng.normal((left[name[0]], right[name[-1]]), 0.3, (2, 2))
        states = [gaussian(mean, rng.uniform(0.2, 1, 2)) for mean in means]
        models.append(hmm(name, states, '~t "moves"'))
    write("mmf", OPTIONS, FLOOR, f'~t "moves" {MOVES}', *models)
    counts = rng.randint(5, 60, (len(TRIPHONES), 2))
    write("stats", *(f'1 "{x}" 5 {a} {b}' for x, (a, b) in zip(TRIPHONES, counts, strict=True)))
    write("list", *TRIPHONES)
    write("full", *TRIPHONES, "b-a+s", "k-a+m", "b-a+m")


# No question asks for p and m together, so only the merging of leaves can tie them.
QUESTIONS = """QS "L_p" {p-*}
QS "L_stop" {p-*,t-*,k-*,b-*}
QS "L_back" {k-*}
QS "R_nasal" {*+n,*+m}
QS "R_s" {*+s}
"""


@pytest.mark.parametrize(
    ("least", "gain", "keys"),
    [
        (1, 4, ""),
        (1, 9, ""),
        (1, 40, ""),
        (1, 900, ""),
        (70, 4, ""),
        (1, 9, "TREEMERGE = F"),
        (1, 9, "USELEAFSTATS = F"),
        (1, 9, "APPLYVFLOOR = F"),
    ],
)
def test_trees(same, triphones, least, gain, keys):
    write("keys", keys)
    trees = (f'TB {gain} "a{n}_" {{*-a+*.state[{n}]}}' for n in (2, 3))
    write("tie.hed", f"RO {least} stats", QUESTIONS, *trees, "ST trees")
    same("HHEd -T 1 -C keys -H mmf -w tied tie.hed list", find=r"Stats (\d+->.*\])")
    write("add.hed", "LT trees", "AU full", "CO tiedlist")
    same("HHEd -H tied -w whole add.hed list")


@pytest.mark.parametrize(
    "script",
    [
        "TC 0.7 x {*.state[2]}",
        "TC 1.5 x {*.state[3]}",
        "RO 90 stats\nTC 0.7 x {*.state[2]}\nUT {*.state[2]}",  # HTK numbers these otherwise
        "NC 4 x {*.state[2]}",
        "MU 2 {*.state[2].mix}\nNC 3 x {*.state[2]}",
        "MU 4 {p-*.state[2-3].mix}\nMU +1 {*+s.state[2].mix}",
        "LS stats\nPS 3 0.7",
        "LS stats\nFA 0.9",
        "TI x {(p-*,*+n).state[2]}",
        "TI x {p-*.state[2-3].mix[1].mean}\nTI y {k-*.state[3].mix[1].cov}",
        "MU 2 {*.state[2].mix}\nTI x {p-*.state[2].mix[2]}",
        "UT {p-*.transP}\nAT 2 4 0.25 {p-a+s.transP}\nRT 3 3 {p-a+z.transP}",
        "MM x {m-*.state[3]}",
        "FC",
        "FV floor",
        "TI x {p-*}\nRN named\nSK MFCC_E",
        "TI x {k-*.state[2].stream[1].mix[1]}",
    ],
)
def test_edits(same, triphones, script):
    write("edit.hed", script)
    write("floor", '~v "varFloor1" <Variance> 2 0.6 0.4')
    same("HHEd -H mmf -w out edit.hed list")


@pytest.mark.parametrize("keys", ["", "KEEPDISTINCT = T"])
def test_models_in_files_of_their_own(same, speech, keys):
    Path("old").mkdir()
    for name, means in MEANS.items():
        write(f"old/{name}.hmm", OPTIONS, hmm(name, list(map(gaussian, means))))
    write("keys", keys)
    same(f"HERest -C keys -d old -x hmm -o two -I phones.mlf -M new list {DATA}", tolerance=1e-3)


@pytest.mark.parametrize("script", ["MD 3", "MD 1", "MU 9"])
def test_mixtures_are_resized(same, run, script):
    rng = np.random.RandomState(3)
    states = [mixture(rng, (0, 0), (0.1, 0.3, 0.15, 0.25, 0.2)) for _ in range(2)]
    write("mmf", OPTIONS, hmm("a", states))
    write("list", "a")
    write("edit.hed", script + " {a.state[2-3].mix}")
    same("HHEd -H mmf -w out edit.hed list")


@pytest.fixture
def search(htk, speech):
    entries = (f"{word} {phones} sp" for word, phones in WORDS.items())
    write("dict", *entries, "C 0.4 c c sp", "!ENTER [] sil", "!EXIT [] sil")
    write("words", *WORDS)
    htk("HLStats -b lm -o words words.mlf", "HBuild -n lm dict net")


@pytest.mark.parametrize(
    "options",
    [
        "-w net",
        "-w net -s 4 -p -6 -r 2",
        "-w net -p 9 -m",
        "-w net -m -f -s 2 -p -1",
        "-w net -f -p -1",
        "-w net -m -o NC",
        "-w net -m -f -o NW",
        "-w net -m -f -o M",
        "-w -X net",
        "-a -b !ENTER -I words.mlf -m -r 3",
        "-a -b !ENTER -I words.mlf -o ST",
    ],
)
def test_hvite(same, search, options):
    for name in "u1", "u2", "u5":
        shutil.copy("net", f"{name}.net")
    line = f"HVite -T 1 -H mixed {options} -i out.mlf dict list+ u1.usr u2.usr u5.usr"
    same(line, find=r"(?<=lattice with )\d+ nodes / \d+|\d+ frames\] \S+ \[Ac=\S+ LM=\S+")


@pytest.mark.parametrize("binary", ["", "-B"])
def test_htks_triphones_come_back_from_hexport(htk, run, search, binary):
    write("tri", "a+b", "a-b", "b+a", "b-a", "c+a", "c-a+b", "c", "c+c", "c-c", "sil", "sp")
    ties = ["TI moves {(a+b,c-a+b).transP}", "CL tri", "TI s {(a-b,b+a).state[2]}"]
    write("tri.hed", *ties[1:], ties[0], "MU 3 {c+*.state[2].mix}", "CO tied")
    htk(f"HHEd {binary} -H mixed -w triphones tri.hed list+")
    line = f"hexport {binary} -H triphones --hmm-list tied --dict dict -w net -s 1 -p 0 --out new"
    assert run(line).code == 0
    htk(f"HVite -H triphones -w net -i first.mlf dict tied {DATA}")
    htk(f"HVite -H new/hmmdefs -w new/wdnet -i second.mlf new/dict new/hmmlist {DATA}")
    first, second = (Path(f"{name}.mlf").read_bytes() for name in ("first", "second"))
    assert first.count(b"CAB") >= 3
    assert_same_file(first, second)


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ("-o", ""),
        ("-o -t 1 -u 3", ""),
        ("-o -s <s> </s>", "DISCOUNT = 0.3"),
        ("", ""),
        ("-f 0.05", ""),
    ],
)
def test_bigrams(same, speech, options, keys):
    write("keys", keys)
    write("words", *WORDS, "RARE")
    same(f"HLStats -C keys -b lm {options} words words.mlf")


def test_durations_and_counts(same, speech):
    write("names", "a", "b a", "c", "sil")
    same("HLStats -d -c 99 -p 99 names phones.mlf", find=r"(?m)^ +(?:a|b|c|sil) +(\d.*)")


@pytest.mark.parametrize(
    "options", ["", "-n", "-f", "-p", "-h", "-e ??? a -e b c", "-k u%*", "-h -k u%*", "-m 7"]
)
def test_hresults(same, run, options):
    rng = np.random.RandomState(2)
    said = [rng.choice(list("abcde"), rng.randint(2, 12)).tolist() for _ in range(30)]
    slips = [[], ["a"], ["e"], ["b", "d"], ["c", "c", "a"]]
    heard = [
        [y for x in own for y in (slips[rng.randint(5)] if rng.rand() < 0.3 else [x])]
        for own in said
    ]
    write_mlf("said.mlf", said)
    write_mlf("heard.mlf", heard, "rec")
    write("list", *"abcde")
    # The figures of the lines that have two in a row, which leaves out the date.
    figures = r"(?m)^(?!.*\d:\d\d:).*?(\d[\d.]*\W+(?:\w+=)? *\d.*)"
    same(f"HResults {options} -I said.mlf list heard.mlf", find=figures)


@pytest.mark.parametrize(
    ("options", "script"),
    [
        ("-d dict words.mlf", "EX\nIS sil sil\nWB sp\nNB sp\nTC"),
        ("phones.mlf", "ME ab a b\nRE x c sil\nDE b\nFG gap"),
        ("-g 400000.0 phones.mlf", "DE a\nFG gap\nLC"),
        ("phones.mlf", "DC v a c\nDC e END\nSB END\nCH x v b *\nCH y * sil e\nFI v b *"),
        ("-b phones.mlf", "RE c_a_b c\nEX\nRC end"),
        ("phones.mlf", "# in one letter\nT\nZ\nX v a\nC x v b *\nD sil"),
    ],
)
def test_hled(same, speech, options, script):
    write("dict", *(f"{word} {phones} sp" for word, phones in sorted(WORDS.items())))
    write("edit.hed", script)
    *options, source = options.split()
    line = f"HLEd -T 1 -l * -n names -i out.mlf {' '.join(options)} edit.hed {source}"
    same(line, find=r"(\d+) (?:deletes|replaces|merges| v-b)")


@pytest.mark.parametrize(
    ("options", "script"),
    [
        ("-m -i -j", "AS sp sil"),
        ("-m -b sp", "RS cmu\nAS sp\nTC"),
        ("-m -t", "DS one\nMP x b iy1\nSP z s s"),
        ("-w words", "DC v ey1 uw1\nCR y * z v\nRP i ih0 iy1\nLC sil"),
    ],
)
def test_hdman(same, run, options, script):
    write("one", "A ah0", "A ey1", "BE 0.25 b iy1", "END [] sil")
    write("two", "BE b ih0", "ZOO [zoo] z uw1 z")
    write("words", "BE", "LOST", "ZOO")
    write("edit.hed", script)
    same(f"HDMan {options} -g edit.hed out one two")


@pytest.mark.parametrize(
    "options",
    [
        "-s 200000 -e 900000",
        "-e -300000",
        "-I phones.mlf -i out.mlf -n 2 4",
        "-I phones.mlf -i out.mlf -x a 2",
        "-I phones.mlf -i out.mlf u3.usr +",
    ],
)
def test_hcopy(same, speech, options):
    same(f"HCopy {options} u1.usr cut.usr")


@pytest.mark.parametrize("options", ["-h -t -o -s 2 -e 5", "-r -s 30", "-i 3 -e 1"])
def test_hlist(same, speech, options):
    write("keys", "TARGETKIND = USER_D_A")
    same(f"HList -C keys {options} u1.usr", find=FIGURE)
