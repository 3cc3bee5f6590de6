"""The samples were written by Kaldi 5.5's own programs, from random numbers.

`copy-feats` made each NAME.plain.ark from NAME.ark or NAME.scp, so it shows what Kaldi reads there.
"""

import gzip
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from kaldi_native_io import SequentialFloatMatrixReader
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit import Features, HmmkitError

SAMPLES = Path(__file__).parent.parent / "recorded/kaldi"


@pytest.fixture(autouse=True)
def samples(run, tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)


def by_library(specifier):
    with SequentialFloatMatrixReader(specifier) as reader:
        return {name: matrix.copy() for name, matrix in reader}


def assert_same(paths, expected, tolerance=0):
    found, wanted = Features.read(paths), by_library(f"ark:{expected}")
    assert list(found) == list(wanted)
    for name, matrix in wanted.items():
        assert_allclose(found[name].values, matrix, rtol=tolerance)


@pytest.mark.parametrize(
    "name", ["method2.ark", "method3.ark", "method5.ark", "double.ark", "ranges.scp", "columns.scp"]
)
def test_values_are_those_that_kaldi_reads(name):
    assert_same(name, Path(name).with_suffix(".plain.ark"), 1e-6 * ("double" not in name))


@pytest.mark.parametrize(
    "given",
    [
        *("float.ark", "text.ark", "float.scp", "text.scp", "-S float.scp", "-S scp:text.scp"),
        *("ark,s,cs:float.ark", "scp:list", "packed.ark.gz", "packed.scp.gz", "feats.txt", "data"),
    ],
)
def test_every_way_to_name_an_archive(run, given):
    Path("packed.ark.gz").write_bytes(gzip.compress(Path("float.ark").read_bytes()))
    Path("packed.scp.gz").write_bytes(gzip.compress(Path("float.scp").read_bytes()))
    Path("data").mkdir()
    for copy, name in (
        ("list", "float.scp"),
        ("data/feats.scp", "text.scp"),
        ("feats.txt", "text.ark"),
    ):
        shutil.copy(name, copy)
    assert run(f"hcopy --out a.h5 {given}").code == 0
    assert_same("a.h5", "float.ark")


@pytest.mark.parametrize("name", ["float.ark", "text.ark", "method2.ark", "method3.ark"])
def test_an_archive_that_is_cut_anywhere_never_gives_wrong_values(name):
    whole, content = Features.read(name), Path(name).read_bytes()
    ends = {content.index(b"short") - shift for shift in (0, "text" in name)}
    for length in range(len(content) - ("text" in name)):
        Path("cut.ark").write_bytes(content[:length])
        if length in ends:
            assert_array_equal(Features.read("cut.ark")["long"].values, whole["long"].values)
        else:
            with pytest.raises(HmmkitError, match=r"cut\.ark"):
                Features.read("cut.ark")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1), "cut short"),
        (b"\0BCM " + struct.pack("<ffii", 0, 1, -5, 2**30), "cut short"),
        (b"\0BFM " + struct.pack("<bibi", 4, 0, 4, 0), "is empty"),
        (b"\0B" + struct.pack("<bi", 4, 7) * 8, "no matrix of real numbers"),
        (b" [\n 1 2\n 3 ]\n", "rows of unequal length"),
    ],
)
def test_a_bad_entry_is_named_and_can_be_skipped(run, content, message):
    Path("bad.ark").write_bytes(Path("float.ark").read_bytes() + b"third " + content)
    outcome = run("hcopy --skip-bad --out a.h5 bad.ark")
    assert "third: bad.ark:" in outcome.err and message in outcome.err
    assert_same("a.h5", "float.ark")


def test_no_name_is_run_as_a_command(run):
    shutil.copy("method2.ark", "touch ran |")
    Path("odd.scp").write_text("long touch ran |:5\n")
    Path("command.scp").write_text("long touch ran |\n")
    assert_array_equal(*(Features.read(x)["long"].values for x in ("odd.scp", "method2.ark")))
    for given, out in (
        ("command.scp", "a.h5"),
        ("ark:touch ran |", "a.h5"),
        ("odd.scp", "ark:|touch ran"),
    ):
        assert "command" in run("hcopy --out", out, given).err
    assert not Path("ran").exists()


def test_a_range_past_the_matrix_is_refused(run):
    Path("far.scp").write_text("a float.ark:5[0:15]\nb float.ark:5[:,1:3]\n")
    assert run("hcopy --out a.h5 far.scp").err.count("has shape (12, 3), and so no") == 2


def test_what_we_write_is_what_kaldi_wrote(run):
    assert run("hcopy --out ours.ark text.ark").code == 0
    assert Path("ours.ark").read_bytes() == Path("float.ark").read_bytes()
    assert Path("ours.scp").read_text() == Path("float.scp").read_text().replace("float", "ours")
    assert run("hcopy --compress --out ark:small.ark float.ark").code == 0
    first = Path("method2.ark").read_bytes().partition(b"short")[0]
    assert Path("small.ark").read_bytes().startswith(first)
    assert not list(Path().glob("*.variances.*")) and not Path("small.scp").exists()


@pytest.mark.parametrize("out", ["o.ark", "o.scp --compress", "ark,t,scp:o.ark,o.scp"])
def test_variances_go_to_a_second_pair_and_come_back(run, out):
    values, variances = np.arange(6.0).reshape(3, 2), np.array([[1e-9, 0], [np.inf, 3e9], [1, 2]])
    np.savez("all.npz", **{"a": values, "b/values": values, "b/variances": variances, "c": values})
    assert run(f"hcopy all.npz --out {out}").code == 0
    written = by_library("scp:o.variances.scp")
    assert list(written) == ["a", "b", "c"] and not written["a"].any() and not written["c"].any()
    assert_array_equal(written["b"], variances.astype("f4"))
    assert run("hcopy --variances o.variances.scp --out back.h5 o.scp").code == 0
    back, first = Features.read("back.h5")["b"], Features.read("all.npz")["b"]
    assert_allclose(back.values, first.values, atol=1e-4)
    assert_array_equal(back.variances, first.variances)


def test_it_stands_in_a_pipeline():
    command = [
        sys.executable,
        "-c",
        "from hmmkit.cli import main; main()",
        "hcopy",
        "ark:-",
        "ark:-",
    ]
    done = subprocess.run(command, input=Path("text.ark").read_bytes(), capture_output=True)
    assert done.stdout == Path("float.ark").read_bytes()


def test_no_input_is_overwritten_and_a_failure_writes_nothing(run):
    shutil.copy("float.scp", "other.scp")
    for line in "--out float.ark other.scp", "--out other.ark scp:other.scp":
        assert "is also an input" in run(f"hcopy {line}").err
    np.save("a b.npy", np.ones((2, 3)))
    assert "has a space" in run("hcopy --out new.ark float.ark", "a b.npy").err
    assert not list(Path().glob("*new*"))


@pytest.mark.parametrize(
    ("more", "out", "flag"),
    [
        ({"factors": np.ones((3, 2, 1))}, "o.ark", "--no-confidence"),
        ({"alternatives": np.zeros((3, 2))}, "o.ark", "--no-alternatives"),
        ({"variances": np.ones((3, 2))}, "ark,t:-", "--no-confidence"),
    ],
)
def test_what_kaldi_has_no_place_for_is_left_out_only_when_asked(run, more, out, flag):
    np.savez("a.npz", values=np.ones((3, 2)), **more)
    refused = run(f"hcopy --out {out} a.npz")
    assert refused.code == 1 and f"give {flag} to" in refused.err and not list(Path().glob("o.*"))
    assert run(f"hcopy {flag} --out {out} a.npz")[::2] == (0, "1 done, 0 skipped\n")
    assert run(f"hcopy {flag} --out o.ark a.npz").code == 0
    assert_array_equal(by_library("scp:o.scp")["a"], np.ones((3, 2)))
    assert not Path("o.variances.ark").exists()


def test_earlier_variances_are_never_left_beside_new_values(run):
    np.savez("a.npz", values=np.ones((3, 2)), variances=np.ones((3, 2)))
    assert run("hcopy --out o.ark a.npz").code == run("hcopy --out o.ark a.npz").code == 0
    assert "o.variances.ark: would seem to go with" in run("hcopy --out o.ark float.ark").err
    assert list(by_library("scp:o.scp")) == ["a"]
