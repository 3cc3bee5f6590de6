"""Every command and HTK program that writes keeps inputs, edited outputs and earlier results."""

import errno
import os
import shutil
from contextlib import chdir, contextmanager
from itertools import count, product
from pathlib import Path
from typing import NamedTuple

import pytest
from builders import write_mlf
from htk_files import ONE_STATE, OPTIONS, gaussian, hmm, write_data
from spoken import make_speech, write_lines

import hmmkit
from hmmkit.base import output
from hmmkit.cli.program import COMMANDS
from hmmkit.htk.programs import PROGRAMS


class Writer(NamedTuple):
    line: str  # {A|B} is A in the first run, and B in one that gives other results
    outputs: str
    unnamed_inputs: str = ""  # those that only a script or a convention names
    bad_input: str = ""  # at the end of the line, it makes the run fail
    editable: str = ""  # inputs that HTK's scripts edit in place
    one_by_one: str = ""  # outputs that are whole by themselves, whatever fails after them


A, B = "s/s-spk0-0", "s/s-spk1-1"
KNOWN = "-I words.mlf --dict dict"
WRITERS = [
    Writer("hcopy -C {mfcc13|mfcc39} -S two.scp --out o/a.h5", "o/a.h5", f"{A}.wav", "bad.wav"),
    Writer(
        f"hcopy -C {{mfcc13|mfcc39}} --format htk --out o {A}.wav", "o/s-spk0-0.htk", "", "bad.wav"
    ),
    Writer("hcopy -C {mfcc13|mfcc39} -S pairs.scp", "o/a.mfc", f"{A}.wav"),
    Writer(f"hinit {KNOWN} --states {{3|2}} --out o/m s.h5", "o/m", "", "bad.wav"),
    Writer(f"hrest-unc -H m.h5 {KNOWN} --iterations {{1|2}} --out o/m s.h5", "o/m", "", "bad.wav"),
    Writer(f"hrest-unc -H m.h5 {KNOWN} --shard {{1|2}}/2 --out o/acc s.h5", "o/acc"),
    Writer(f"hmmirest -H m.h5 {KNOWN} --iterations {{1|2}} --out o/m s.h5", "o/m", "", "bad.wav"),
    Writer(f"htie -H m.h5 {KNOWN} {{|--keep-mixtures}} --out o/m s.h5", "o/m", "", "bad.wav"),
    Writer(
        "htransform -I phones.mlf --context 0 --dimensions {2|3} --out o/t s.h5",
        *("o/t", "", "bad.wav"),
    ),
    Writer("hvite-unc -H m.h5 --dict dict {|-m} --out o/r.mlf s.h5", "o/r.mlf", "", "bad.wav"),
    Writer(
        f"hvite-unc -H m.h5 --dict dict -a {{|-m}} --format textgrid --out o {A}.wav",
        *("o/s-spk0-0.TextGrid", f"{A}.txt", "bad.wav"),
    ),
    Writer(
        f"hvite-unc -H m.h5 --dict dict --adapt --save-transforms o/t.h5 --out o/r {{{A}|{B}}}.wav",
        *("o/r o/t.h5", "", "bad.wav"),
    ),
    Writer(
        f"hvite-unc -H cs.h5 -a -I phones.mlf --track o/t.h5 --out o/r.mlf {{{A}|{B}}}.wav",
        *("o/r.mlf o/t.h5", "", "bad.wav"),
    ),
    Writer(
        f"halign -H m.h5 --dict dict --no-adapt --out o --table o/t.csv --summary o/s.csv "
        f"{{|--trust-tiers}} {A}.wav {{|{B}.wav}}",
        *("o/s-spk0-0.TextGrid o/t.csv o/s.csv", f"{A}.txt", "bad.wav"),
        one_by_one="o/s-spk0-0.TextGrid",
    ),
    Writer(
        f"hvowels -H m.h5 --dict dict --no-adapt --out o/v.csv --summary o/s.csv {{{A}|{B}}}.wav",
        *("o/v.csv o/s.csv", f"{A}.txt", "bad.wav"),
    ),
    Writer(f"hvowels -I phones.mlf --out o/v.csv {{{A}|{B}}}.wav", "o/v.csv", "", "bad.wav"),
    Writer(
        "hled --keep {voiced|unvoiced} --segments o/segments --out o/r.mlf phones.mlf",
        *("o/r.mlf o/segments", "", "absent.lab"),
    ),
    Writer(
        "hlattice -p {0|-9} --lattices o --out o/r.mlf a.lat", "o/r.mlf o/a.lat", "", "absent.lat"
    ),
    Writer("hlist {|--csv} --out o/list s.h5", "o/list", "", "bad.wav"),
    Writer("hlstats -I words.mlf --dict dict --discount {0.5|0.4} --out o/lm", "o/lm"),
    Writer("hdict --dict dict {|--plain-phones} --out o/dict words.mlf", "o/dict", "", "absent"),
    Writer("hresults -I words.mlf {|--json} --out o/score said.mlf", "o/score", "", "absent"),
    Writer("hexport --grammar gram -p {0|-3} --out o", "o/wdnet"),
    Writer("hplot --out o/p.svg {m.h5|cs.h5}", "o/p.svg"),
    Writer("htk HParse -C h.cfg {|-l} gram o/net", "o/net"),
    Writer("htk HBuild {|-t a a} list o/net", "o/net"),
    Writer(
        "htk HCopy -C h.cfg -s {0|100000} -I h.mlf -i o/r.mlf -S hpairs.scp",
        *("o/y.dat o/r.mlf", "x.dat"),
        one_by_one="o/y.dat",
    ),
    Writer(
        "htk HDMan -w list -n o/phones -l o/log -g {global|more}.ded o/dict h.dict",
        *("o/dict o/phones o/log", "h.dict.ded", "absent"),
    ),
    Writer(
        "htk HLEd -d h.dict -n o/names -i o/r.mlf {none|more}.led h.mlf",
        *("o/r.mlf o/names", "", "absent"),
    ),
    Writer(
        "htk HLEd -l o {none|more}.led x.lab z.lab", "o/x.lab o/z.lab", "", "absent", "x.lab z.lab"
    ),
    Writer("htk HLStats -b o/lm -l o/names list {x|z}.lab", "o/lm o/names", "", "absent"),
    Writer(
        "htk HCompV -f 0.1 -M o -S {h|more}.scp proto",
        *("o/proto o/vFloors", "x.dat", "absent", "proto"),
    ),
    Writer("htk HInit -m 1 -M o -S {h|more}.scp proto", "o/proto", "x.dat", "absent", "proto"),
    Writer("htk HRest -m 1 -M o -S {h|more}.scp proto", "o/proto", "x.dat", "absent", "proto"),
    Writer(
        "htk HERest -m 1 -H mmf -M o -s o/stats -S {h|more}.scp list",
        *("o/mmf o/stats", "x.dat x.lab", "absent", "mmf"),
    ),
    Writer("htk HERest -p 1 -H mmf -M o -S {h|more}.scp list", "o/HER1.acc", "x.dat x.lab"),
    Writer(
        "htk HHEd -H mmf -M o {less|more}.hed list",
        *("o/mmf o/tied o/trees", "clones floors", "", "mmf"),
    ),
    Writer(
        "htk HVite -a {|-m} -H mmf -i o/r.mlf -S h.scp h.dict list",
        *("o/r.mlf", "x.dat x.lab", "absent"),
    ),
    Writer(
        "htk HVite -w net {|-m} -H mmf -l o h.dict list x.dat z.dat",
        *("o/x.rec o/z.rec", "", "absent"),
    ),
]
# The demo takes only a new or empty folder, and the others print.
WRITE_NO_NAMED_FILE = {"demo", "HList", "HResults"}


def name_of(writer):
    return writer.line.removeprefix("htk ").split()[0]


def test_the_table_has_all_that_write():
    assert {*map(name_of, WRITERS), *WRITE_NO_NAMED_FILE} == {*COMMANDS, *PROGRAMS}


@pytest.fixture(scope="module")
def given_files(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("given")):
        _make_own_files()
        _make_htk_files()
    return folder


def _make_own_files():
    said = make_speech({"s": 6})
    for name in "words.mlf", "said.mlf":
        write_mlf(Path(name), said)
    write_lines("a.lat", ["N=2 L=1", "I=0 t=0", "I=1 t=1 W=ONE", "J=0 S=0 E=1"])
    write_lines("two.scp", [f"{A}.wav", f"{B}.wav"])
    write_lines("pairs.scp", [f"{A}.wav o/a.mfc"])
    write_lines("gram", ["( < ONE | TWO > )"])
    write_lines("bad.wav", ["no sound"])
    known = {"labels": "words.mlf", "dictionary": "dict"}
    hmmkit.hcopy(script="s.scp", config="mfcc13", out="s.h5")
    hmmkit.hinit("s.h5", out="m0.h5", **known)
    hmmkit.hrest_unc("s.h5", model="m0.h5", out="m.h5", **known)
    hmmkit.hvite_unc("s.h5", model="m.h5", align=True, phones=True, out="phones.mlf", **known)
    hmmkit.hinit("s.h5", kind="cs", labels="phones.mlf", iterations=1, out="cs0.h5")
    hmmkit.hrest_unc("s.h5", model="cs0.h5", labels="phones.mlf", iterations=1, out="cs.h5")


def _make_htk_files():
    write_data("x.dat", [0, 1, 0, 5, 6, 5])
    write_data("z.dat", [6, 4, 7, 4])
    models = [hmm(name, [gaussian(mean)], ONE_STATE) for name, mean in (("a", 0), ("b", 5))]
    texts = {
        "mmf": OPTIONS + "".join(models),
        "proto": OPTIONS + hmm("proto", [gaussian(0)], ONE_STATE),
        "floors": "~v varFloor1 <Variance> 1 0.1",
        "net": "N=2 L=1\nI=0 W=a\nI=1 W=b\nJ=0 S=0 E=1",
        "h.mlf": '#!MLF!#\n"*/x.lab"\n0 300000 a\n300000 600000 b\n.',
        "less.hed": "FV floors\nCL clones\nCO o/tied\nST o/trees",
        "more.hed": 'QS "q" {a}\nMU 2 {*.state[2].mix}\nCO o/tied\nST o/trees',
        **{"x.lab": "a\nb", "z.lab": "b", "list": "a\nb", "clones": "a\nb\na-b"},
        **{"h.dict": "a a\nb b", "h.dict.ded": "", "global.ded": "", "more.ded": "AS sp"},
        **{"none.led": "", "more.led": "IS s s", "h.cfg": "TRACE = 0"},
        **{"h.scp": "x.dat", "more.scp": "x.dat z.dat", "hpairs.scp": "x.dat o/y.dat"},
    }
    for name, text in texts.items():
        Path(name).write_text(text + "\n")


def contents():
    files = (x for x in Path().rglob("*") if x.is_file() and not x.name.endswith(output.RECORD))
    return {str(path): path.read_bytes() for path in files}


def variant(line, number):
    pieces = line.replace("}", "{").split("{")
    return "".join(x.split("|")[number] if place % 2 else x for place, x in enumerate(pieces))


def edit(name):
    """In place, to the same size, and with the date put back."""
    status, data = os.stat(name), bytearray(Path(name).read_bytes())  # noqa: PTH116
    data[-1] ^= 1
    Path(name).write_bytes(data)
    os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))
    return data


@pytest.mark.parametrize("writer", WRITERS, ids=name_of)
def test_work_is_kept(run, given_files, tmp_path, monkeypatch, writer):
    shutil.copytree(given_files, tmp_path, dirs_exist_ok=True)
    first, other = variant(writer.line, 0), variant(writer.line, 1)
    outputs, given = writer.outputs.split(), contents()
    if writer.line.startswith("htk"):
        Path("o").mkdir()
    elif writer.bad_input and not writer.one_by_one and name_of(writer) != "hvowels":
        assert run(first, writer.bad_input).code and not Path("o").exists()

    def succeed(line):
        outcome = run(line)
        assert outcome.code == 0, outcome.err
        return outcome

    def assert_fails_and_keeps(line, but=()):
        before, outcome = contents(), run(line)
        assert outcome.code not in (0, 2), line
        after = contents()
        assert [x for x in before if x not in but and after.get(x) != before[x]] == []
        assert [
            x for x in after.keys() - before if not x.endswith((".partial", ".checkpoint"))
        ] == []
        return outcome

    # Reruns leave no copies, whether or not their results differ.
    succeed(other)
    others = contents()
    for _ in range(2):
        succeed(first)
        assert contents().keys() == others.keys() >= {*given, *outputs}
    assert [name for name in outputs if contents()[name] == others[name]] == []
    assert [name for name in others if ".kept" in name] == []

    # A run that fails, at a bad input or at any of its writes, replaces no earlier result.
    if writer.bad_input:
        assert_fails_and_keeps(f"{other} {writer.bad_input}", writer.one_by_one.split())
    succeed(first)
    for failing in range(len(outputs)):
        with monkeypatch.context() as patch:
            patch.setattr(output, "_temporary", full_disk_at(failing))
            outcome = assert_fails_and_keeps(other, writer.one_by_one.split())
        assert "No space left" in outcome.err

    # Each edited version is kept and named, and no later one takes its place.
    edits = {}
    for number in 1, 2:
        new = {f"{name}.kept-{number}": edit(name) for name in outputs}
        message, edits = succeed(first if number == 1 else other).err, edits | new
        assert all(Path(name).name in message for name in new)
    after = contents()
    assert {name: after[name] for name in after.keys() - others} == edits

    # No output takes the place of an input. A link gives it any input's name.
    inputs = [word for word in first.split() if word in given] + writer.unnamed_inputs.split()
    for name, victim in product(outputs, inputs):
        if victim == Path(name).name and victim in writer.editable.split():
            continue
        Path(name).unlink()
        Path(name).symlink_to(tmp_path / victim)
        assert "is also an input" in assert_fails_and_keeps(first, writer.one_by_one.split()).err
        Path(name).unlink()
        Path(name).touch()
    assert contents().items() >= given.items()


def full_disk_at(number):
    """The disk is full when so many outputs have been written."""
    finished, usual = count(), output._temporary

    @contextmanager
    def temporary(*arguments):
        with usual(*arguments) as name:
            yield name
            if "checkpoint" not in name.name and next(finished) == number:
                raise OSError(errno.ENOSPC, "")

    return temporary
