import gzip
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path
from threading import Thread

import h5py
import numpy as np
import pytest
from builders import read_words
from numpy.testing import assert_array_equal

from hmmkit import Features, HmmkitError
from hmmkit.corpus.lists import gather_paths

A, B = np.arange(8, dtype="f4").reshape(4, 2), np.ones((3, 2), "f4")
TABLE = "time,f1,f1_sd\n0.00,510,20\n0.01,525,20\n0.02,530,25\n"


def saved(suffix, arrays, name="corpus"):
    if suffix == "npz":
        np.savez(f"{name}.npz", **arrays)
    else:
        with h5py.File(f"{name}.h5", "w") as file:
            file.update(arrays)
    return f"{name}.{suffix}"


@pytest.mark.parametrize("suffix", ["npz", "h5"])
@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"a": A, "b": B}, {"a": (A, 0), "b": (B, 0)}),
        ({"s/a": A, "t/a": B}, {"s/a": (A, 0), "t/a": (B, 0)}),
        ({"a/values": A, "a/variances": A, "b/values": B}, {"a": (A, A), "b": (B, 0)}),
        ({"values/a": A, "variances/a": A}, {"a": (A, A)}),
        ({"a/feats": A, "b/feats": B}, {"a": (A, 0), "b": (B, 0)}),
        ({"values": A, "variances": A}, {"corpus": (A, A)}),
        ({"mfcc": A}, {"corpus": (A, 0)}),
    ],
)
def test_layouts(run, suffix, arrays, expected):
    found = Features.read(saved(suffix, arrays))
    assert list(found) == list(expected)
    for name, (values, variances) in expected.items():
        assert_array_equal(found[name].values, values)
        assert_array_equal(found[name].variances, variances)


def test_names_are_shared_and_a_lone_array_keeps_its_files_name(run):
    for path in (
        saved("npz", {"a": A, "b": B, "names": ["p", "é"]}),
        saved("h5", {"b": B, "names": ["p", "é"]}),
    ):
        assert Features.read(path)["b"].names == ("p", "é")
    assert list(Features.read(saved("npz", {"a": A}))) == ["corpus"]


@pytest.mark.parametrize("suffix", ["npz", "h5"])
@pytest.mark.parametrize(
    "keys", ["arr_0 arr_1", "feats vars", "x sd", "a a_var", "values a", "a/mean a/std", "a labels"]
)
def test_what_may_be_no_id_is_refused_by_name(run, suffix, keys):
    with pytest.raises(HmmkitError, match=f"holds the arrays .*{keys.split()[1].split('/')[-1]}"):
        Features.read(saved(suffix, dict.fromkeys(keys.split(), A)))


def test_a_file_is_opened_once_and_then_let_go(run, monkeypatch):
    path, opened, real = saved("h5", {f"u{n}": A for n in range(50)}), [], h5py.File.__init__

    def counting(file, name, *more, **named):
        opened.append(isinstance(name, Path))
        real(file, name, *more, **named)

    monkeypatch.setattr(h5py.File, "__init__", counting)
    assert len(Features.read(path)) == 50 and sum(opened) <= 3
    saved("h5", {"b": B})
    (named,) = pickle.loads(pickle.dumps(gather_paths(path, None)))
    assert_array_equal(named.member()["values"], B)


def test_links_and_false_sizes_are_refused(run):
    saved("h5", {"a": A, "b": h5py.ExternalLink(saved("h5", {"b": B}, "other"), "b")})
    assert "its b is a link to data outside it" in run("hcopy --out o.h5 corpus.h5").err
    with h5py.File("corpus.h5", "w") as file:
        file.create_dataset("a", (10**10, 2), "f4", chunks=(8, 2))
    assert "passes the limit" in run("hcopy --out o.h5 corpus.h5").err


def test_an_id_renames_only_a_lone_utterance(run):
    assert list(Features.read("mine=" + saved("h5", {"a": A}))) == ["mine"]
    assert "cannot all be mine" in run("hlist mine=" + saved("h5", {"a": A, "b": B})).err


@pytest.mark.parametrize("suffix", ["npz", "h5"])
def test_commands_take_a_corpus_in_one_file(run, toy, suffix):
    path = saved(suffix, {name: np.load(f"{name}.npy") for name in toy})
    Path("text").write_text("".join(f"{name} {' '.join(toy[name])}\n" for name in toy))
    assert run(f"hrest-unc -H model.h5 --dict dict --iterations 1 --out new.h5 {path}").code == 0
    assert run(f"hvite-unc -H new.h5 --dict dict --jobs 2 --out out.mlf {path}").code == 0
    assert read_words("out.mlf") == toy
    assert "utterances:     12" in run(f"hlist {path}").out


def test_a_folder_gives_what_its_files_give(run):
    Path("in/deep").mkdir(parents=True)
    files = {"a.csv": TABLE, "b.tsv": TABLE.replace(",", "\t"), "deep/c.txt": TABLE}
    others = {"a.txt": "1 2 3\n", "README.txt": "Made in 2020.\n", "b.lab": "UP\n"}
    for name, text in (files | others).items():
        Path("in", name).write_text(text)
    from_folder = run("hlist --csv in")
    assert from_folder.code == 0
    assert from_folder == run("hlist --csv", *(f"in/{name}" for name in files))


def contents(kind):
    stream = io.BytesIO()
    if kind == "npy":
        np.save(stream, A)
    elif kind == "npz":
        np.savez(stream, values=A, variances=A)
    elif kind == "h5":
        with h5py.File(stream, "w") as file:
            file["values"] = A
    elif kind == "htk":
        stream.write(bytes.fromhex("00000004 000186a0 0008 0009") + A.astype(">f4").tobytes())
    texts = {"csv": TABLE.encode(), "txt": TABLE.encode("utf-16"), "tsv": b"1.5\t2\n3\t4\n"}
    texts |= {"csv.gz": gzip.compress(TABLE.encode()), "ark": b"a [\n 1 2\n 3 4 ]\n"}
    return texts.get(kind) or stream.getvalue()


@pytest.mark.parametrize("kind", ["npy", "npz", "h5", "htk", "csv", "tsv", "txt", "csv.gz", "ark"])
def test_a_pipe_gives_what_its_file_gives(run, kind):
    Path(f"a.{kind}").write_bytes(contents(kind))
    os.mkfifo("a")
    Thread(target=Path("a").write_bytes, args=[contents(kind)], daemon=True).start()
    piped = run("hlist --csv a")
    assert piped.code == 0 and piped == run(f"hlist --csv a.{kind}")


@pytest.mark.parametrize("kind", ["npy", "npz", "h5", "htk", "csv", "ark"])
def test_an_error_names_the_pipe_and_not_its_copy(run, kind):
    os.mkfifo("source")
    damaged = contents(kind)[:-4]
    Thread(target=Path("source").write_bytes, args=[damaged], daemon=True).start()
    refused = run("hcopy --out o.h5 id=source")
    assert refused.code == 1 and " source" in refused.err and "hmmkit-pipe" not in refused.err


@pytest.mark.parametrize(
    ("is_redirected", "table"), [(False, TABLE), (True, TABLE), (False, f"{TABLE}x\n")]
)
def test_standard_input_leaves_nothing_behind(run, tmp_path, is_redirected, table):
    Path("a.csv").write_text(table)
    Path("scratch").mkdir()
    command = [sys.executable, "-c", "from hmmkit.cli import main; main()", "hlist", "--csv", "a=-"]
    with Path("a.csv").open() as file:
        given = {"stdin": file} if is_redirected else {"input": table}
        environment = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
        done = subprocess.run(command, capture_output=True, text=True, env=environment, **given)
    assert done.stdout == run("hlist --csv a.csv").out and not list(Path("scratch").iterdir())
