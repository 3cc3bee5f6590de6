"""Models that HTK trains on made-up vowels give HVite's words here, or are refused by name.

With HTK_BIN, HTK_ALL_KINDS=1 tries every set of qualifiers with every base, and not just a third.
"""

import os
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile
from htk_recordings import SCRATCH
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.htk_files import read_htk_features

BASES = ["MFCC", "PLP", "FBANK", "MELSPEC", "LPC", "LPREFC", "LPCEPSTRA", "USER"]
DIFFERENCES = ["", "_D", "_D_N", "_D_A", "_D_A_N", "_D_A_T", "_D_A_T_N"]
# HTK has no differences of both c0 and energy, and c0 only for MFCC and PLP.
KINDS = [
    base + static + differences + mean
    for base, static, differences, mean in product(
        BASES, ["", "_E", "_0", "_0_E"], DIFFERENCES, ["", "_Z"]
    )
    if ("_N" not in differences or static)
    and ("_0" not in static or base in ("MFCC", "PLP", "USER"))
    and not (static == "_0_E" and differences)
]
CODING = "TARGETRATE = 100000\nWINDOWSIZE = 250000\nNUMCHANS = 6\nNUMCEPS = 3\nLPCORDER = 4\n"
USUAL, RATE = "MFCC_E_D", 16000
# The level of each sound's noise, and where it resonates.
SOUNDS = {"sil": (6, []), "ah": (30, [700, 1200]), "ih": (60, [400, 2200])}
TRAINING = {"t1": "sil ah ih ah sil", "t2": "sil ih ah ih sil", "t3": "ih sil ah sil"}
TEST = {"u1": "sil ah ih", "u2": "ih sil ah"}


def sound_of(phones, length, rng):
    parts = []
    for level, resonances in map(SOUNDS.get, phones):
        part = rng.normal(0, level, length)
        for hz in resonances:
            part = lfilter([1], [1, -1.9 * np.cos(2 * np.pi * hz / RATE), 0.9], part)
        parts.append(part + rng.normal(0, 5 * level, length))  # HTK's LPC has single precision
    return np.concatenate(parts).round().astype(np.int16)


@pytest.fixture
def system(htk, run):
    htk.is_kept = not os.environ.get("HTK_ALL_KINDS")
    return System(htk, run)


class System:
    def __init__(self, htk, run):
        self.htk, self.run, rng = htk, run, np.random.RandomState(0)
        for name, phones in (TRAINING | TEST).items():
            samples = sound_of(phones.split(), 960 if name in TEST else 1280, rng)
            soundfile.write(f"{name}.wav", samples, RATE)
        entries = ("\n".join([f'"*/{k}.lab"', *x.split(), ".\n"]) for k, x in TRAINING.items())
        Path("phones.mlf").write_text("#!MLF!#\n" + "".join(entries))
        Path("list").write_text("".join(f"{phone}\n" for phone in SOUNDS))
        Path("dict").write_text("".join(f"{phone.upper()}_ {phone}\n" for phone in SOUNDS))
        Path("gram").write_text(f"( < {' | '.join(x.upper() + '_' for x in SOUNDS)} > )")
        htk("HParse gram wdnet")
        self.training = " ".join(f"{SCRATCH}/{name}.htk" for name in TRAINING)

    def files(self, suffix):
        return " ".join(f"{name}.{suffix}" for name in TEST)

    def code(self, kind, more="", stored=None, suffix="htk"):
        """Stores `stored`, by default as much of the kind as HCopy can."""
        stored = stored or kind.replace("_N", "")
        base = stored.split("_")[0]
        stored = stored.replace("USER", "MFCC")  # HCopy cannot make it from audio
        coding = f"SOURCEFORMAT = WAV\nUSEPOWER = {'T' if base == 'PLP' else 'F'}\n{CODING}{more}\n"
        Path("copy.cfg").write_text(f"{coding}TARGETKIND = {stored}\n")
        Path("audio.cfg").write_text(f"{coding}TARGETKIND = {kind}\n")
        Path("files.cfg").write_text(f"{more}\nTARGETKIND = {kind}\n")
        pairs = [f"{name}.wav {name}.{suffix}" for name in TEST]
        pairs += [f"{name}.wav {SCRATCH}/{name}.{suffix}" for name in TRAINING]
        self.htk(f"HCopy -C copy.cfg {' '.join(pairs)}")
        for path in Path().rglob(f"*.{suffix}") if base == "USER" else ():
            data = bytearray(path.read_bytes())
            data[11] += 3  # from the code of MFCC to that of USER
            path.write_bytes(data)

    def train(self, kind, full=False):
        size = int(self.htk("HList -C files.cfg -t -z u1.htk", find=r"Num Comps: +(\d+)")[0])
        spread = f"<Variance> {size} {'1 ' * size}"
        if full:
            spread = f"<InvCovar> {size} " + "".join("1 " + "0 " * n for n in range(size)[::-1])
        states = "".join(f"<State> {n} <Mean> {size} {'0 ' * size}{spread}\n" for n in (2, 3))
        moves = "<TransP> 4 0 1 0 0 0 .7 .3 0 0 0 .7 .3 0 0 0 0"
        Path("proto").write_text(
            f'~o <VecSize> {size} <{kind}> ~h "proto" <BeginHMM> <NumStates> 4 '
            f"{states}{moves} <EndHMM>\n"
        )
        self.htk(f"HCompV -C files.cfg -f 0.2 -m -M . proto {self.training}")
        options, _, body = Path("proto").read_text().partition('~h "proto"')
        models = "".join(f'~h "{phone}"{body}' for phone in SOUNDS)
        Path("mmf").write_text(options + Path("vFloors").read_text() + models)
        self.estimate(passes=3)

    def estimate(self, options="", passes=1):
        line = f"HERest -C files.cfg -m 1 -I phones.mlf -H mmf {options} list {self.training}"
        self.htk(*[line] * passes)

    def edit(self, commands, options=""):
        Path("edit.hed").write_text(commands + "\n")
        self.htk(f"HHEd -H mmf {options} edit.hed list")

    def compare(self, config, suffix, refusal=None, models="-H mmf"):
        common = f"{'-C ' * bool(config)}{config} {models} -w wdnet -p -5"
        self.htk(f"HVite {common} -i theirs.mlf dict list {self.files(suffix)}")
        line = f"hvite-unc {common} --hmm-list list --dict dict --no-silence -t 0 --out ours.mlf"
        outcome = self.run(f"{line} --jobs 1 {self.files(suffix)}")
        if refusal:
            assert (outcome.code, refusal in outcome.err) == (1, True), outcome.err
            return
        assert outcome.code == 0, outcome.err
        ours, theirs = (read_transcripts(f"{x}.mlf").labels for x in ("ours", "theirs"))
        assert theirs.keys() == TEST.keys()
        for name, labels in theirs.items():
            assert [x.name for x in ours[name]] == [x.name for x in labels]
            total = sum(x.score for x in labels)
            assert sum(x.score for x in ours[name]) == pytest.approx(total, rel=1e-4, abs=0.05)


@pytest.mark.parametrize("kind", KINDS[:: 1 if os.environ.get("HTK_ALL_KINDS") else 3])
def test_kinds(system, kind):
    system.code(kind)
    system.train(kind)
    system.compare("files.cfg", "htk")
    if not kind.startswith("USER"):
        system.compare("audio.cfg", "wav")
    system.code(kind, stored=re.sub("_[DATNZ]", "", kind), suffix="static")
    system.compare("files.cfg", "static")


@pytest.mark.parametrize(
    ("kind", "stored", "more"),
    [
        ("MFCC_0_D_A_Z", None, "SAVECOMPRESSED = T"),
        ("MFCC_0_D_A_Z", None, "SAVEWITHCRC = F"),
        ("MFCC_0_D_A_Z", None, "NATURALREADORDER = T\nNATURALWRITEORDER = T"),
        ("LPDELCEP_E", None, ""),
        ("MFCC_D", "MFCC_0_D_A", ""),
        ("MFCC_0_D", "MFCC_0_E", ""),
        ("MFCC_0_D_A", "MFCC_0_D", "DELTAWINDOW = 3\nACCWINDOW = 1\nSIMPLEDIFFS = T"),
    ],
)
def test_ways_of_storing(system, kind, stored, more):
    system.code(kind, more, stored)
    system.train(kind)
    system.compare("files.cfg", "htk")
    if "NATURAL" not in more:
        system.compare("audio.cfg", "wav")


def test_compressed_reflections_are_read(system):
    """HVite is no guide here: it takes the scales in these files for four frames."""
    system.code("LPREFC")
    system.code("LPREFC", "SAVECOMPRESSED = T", suffix="short")
    found = (read_htk_features(Path(f"u1.{x}")).values for x in ("htk", "short"))
    assert_allclose(*found, atol=1e-4)


def test_stored_differences_are_kept(system):
    system.code("MFCC_0_D_A_Z", "DELTAWINDOW = 4", "MFCC_0_D")
    Path("files.cfg").write_text("TARGETKIND = MFCC_0_D_A_Z\n")
    system.train("MFCC_0_D_A_Z")
    system.compare("files.cfg", "htk")


@pytest.mark.parametrize(("stored", "kind"), [("FBANK", "MFCC"), ("LPC", "LPCEPSTRA")])
def test_another_base_is_refused(system, stored, kind):
    system.code(kind, "NUMCEPS = 3", stored)
    system.train(kind)
    system.compare("files.cfg", "htk", f"holds {stored}, which cannot become {kind}")


@pytest.mark.parametrize("qualifier", ["_K", "_V"])
def test_qualifiers_that_models_do_not_see(system, qualifier):
    system.code(USUAL)
    system.train(USUAL)
    system.htk(f"HQuant -C files.cfg -n 1 4 table {system.training}")
    Path("mmf").write_text(Path("mmf").read_text().replace(USUAL, USUAL + qualifier))
    for name in "files.cfg", "audio.cfg":
        Path(name).write_text(Path(name).read_text().replace(USUAL, USUAL + qualifier))
        Path(name).write_text(Path(name).read_text() + "VQTABLE = table\n")
    system.compare("files.cfg", "htk")
    system.compare("audio.cfg", "wav")


ALL = "{*.state[2-3].mix}"
EDITS = {
    "mixtures": (f"MU 3 {ALL}", None),
    "tied states and transitions": ("TI s {(ah,ih).state[2]}\nTI t {*.transP}", None),
    "tied variances": ("TI v {*.state[2].mix[1].cov}", None),
    "tied means": ("TI u {(ah,ih).state[2].mix[1].mean}", None),
    "tied Gaussians": (f"MU 2 {ALL}\nTI m {{(ah,ih).state[2].mix[1]}}", None),
    "skips": ("AT 1 3 0.2 {*.transP}\nAT 3 2 0.1 {sil.transP}", None),
    "macros": ("MM t {sil.transP}", None),
    "a tied-mixture system": (f"JO 8 2.0\nTI mix {ALL}\nHK TIEDHS", "<TMIX>"),
}


@pytest.mark.parametrize("binary", ["", "-B"])
@pytest.mark.parametrize("name", EDITS)
def test_edited_models(system, name, binary):
    commands, refusal = EDITS[name]
    system.code(USUAL)
    system.train(USUAL)
    system.edit(commands, binary)
    system.compare("files.cfg", "htk", refusal)


@pytest.mark.parametrize("binary", ["", "-B"])
@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [
        ("<STREAMINFO>", '<HMMSETID> "vowels" <STREAMINFO>', None),
        ("<MEAN>", "<SWEIGHTS> 1 1.0 <STREAM> 1 <MEAN>", None),
        ("<MEAN>", "<SWEIGHTS> 1 0.5 <MEAN>", "<SWEIGHTS>"),
        ("<ENDHMM>", "<DURATION> 2 3.0 1.0 <ENDHMM>", None),
        ("<NULLD>", "<GAMMAD>", None),
    ],
)
def test_options_of_model_files(system, old, new, refusal, binary):
    system.code(USUAL)
    system.train(USUAL)
    Path("mmf").write_text(Path("mmf").read_text().replace(old, new))
    system.edit("", binary)
    system.compare("files.cfg", "htk", refusal)


@pytest.mark.parametrize("binary", ["", "-B"])
def test_full_covariances(system, binary):
    system.code("MFCC_E")
    system.train("MFCC_E", full=True)
    system.edit("", binary)
    system.compare("", "htk")


@pytest.mark.parametrize("binary", ["", "-B"])
def test_a_regression_tree_is_passed_over(system, binary):
    system.code(USUAL)
    system.train(USUAL)
    system.estimate("-s stats")
    system.edit('LS stats\nRC 2 "rtree"', f"-M . {binary}")
    system.compare("", "htk", models="-H mmf -H rtree.base -H rtree.tree")


def test_an_input_transform_is_refused(system):
    system.code("MFCC")
    system.train("MFCC")
    identity = " ".join(str(int(row == column)) for row in range(3) for column in range(3))
    transform = "<MMFIDMASK> * <MFCC> <LINXFORM> <VECSIZE> 3 <BLOCKINFO> 1 3 <BLOCK> 1 <XFORM> 3 3"
    text = Path("mmf").read_text().replace("<DIAGC>", f"<DIAGC><INPUTXFORM>{transform} {identity}")
    Path("mmf").write_text(text)
    system.compare("files.cfg", "htk", "<INPUTXFORM>")
