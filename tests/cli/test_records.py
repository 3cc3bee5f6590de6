"""A file says what made it: enough to make it again, and nothing of whose it is or where."""

import gzip
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import h5py
import numpy as np
import pytest
from builders import write_mlf
from spoken import make_speech, write_lines

import hmmkit
from hmmkit.base import checksums
from hmmkit.base.places import Places, without_folders
from hmmkit.train.checkpoint import Checkpoint

USER = "jsmith"
A, B = "s/s-spk0-0.wav", "s/s-spk1-1.wav"
KNOWN = "-I words.mlf --dict dict"
# Each ends with the output whose record is tried. After it come inputs that no option names.
RUNS = {
    "hcopy -C mine.cfg -S s.scp --out o.h5": f"more.cfg {A} {B}",
    f"hcopy -C mfcc13 one={A} --format htk --out o": A,
    f"hcopy -C mfcc13 {A} o.h5": "",
    "hcopy s.h5 --out ark,t:o.ark": "",
    "hinit --dict dict --states 2 --start kmeans --iterations 2 -C mfcc13 s --out o": A[:-3]
    + "txt",
    "hinit --kind cs -I phones.mlf --dwell 1 30 --iterations 1 s.h5 --out o": "",
    f"hrest-unc -H m.h5 {KNOWN} --iterations 2 --no-silence -t 300 s.h5 --out o.h5": "",
    f"hrest-unc -H m.h5 {KNOWN} --shard 2/2 -S bad.scp --skip-bad --out o.acc": "",
    f"htie -H m.h5 {KNOWN} --questions questions --min-frames 5 s.h5 --out o.h5": "",
    "htransform -I phones.mlf --context 0 --dimensions 2 s.h5 --out o.h5": "",
    "hvite-unc -H m.h5 --dict dict --grammar gram -p -3 s.h5 --out o.mlf.gz": "",
    "hvite-unc -H m.h5 --dict dict --lm lm -S s.scp --out o.ctm": A,
    "hvite-unc -H m.h5 --dict dict -a -m s --format textgrid --out o": A[:-3] + "txt",
    "hvite-unc -H m.h5 --dict dict --adapt -h *-%%%%-* s.h5 --out r --save-transforms o.h5": "",
    f"hvite-unc -H digits {A} --out o.trn": "",
    f"halign -H m.h5 --dict dict --no-adapt {A} {B} --out grids --table o.csv": A[:-3] + "txt",
    f"hvowels -I phones.mlf {A} --out o.tsv": "",
    "hled --keep voiced -e x y -e ??? z --segments cuts phones.mlf --out o.mlf": "",
    "hlstats -I words.mlf --encoding cp1251 --out o.arpa": "",
    "hresults -I words.mlf --nist-table phones.mlf --out o.txt": "",
    "hresults -I words.mlf words.mlf s/words.mlf --json --out o.json": "",
    "hexport -H m.h5 --dict dict --grammar gram --out o": "",
    "hplot --show speakers -I words.mlf -k *-%%%%-* words.mlf s/words.mlf --out o.svg": "",
    "hlattice --lm lm -s 3 a.lat --out o.ctm": "",
    "hlist --csv s.h5 --out o.csv": "",
}


@pytest.fixture(scope="module")
def given_files(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("recorded")):
        said = make_speech({"s": 6})
        write_mlf(Path("words.mlf"), said)
        write_lines("gram", ["( < ONE | TWO | SIX > )"])
        write_lines("questions", ['QS "L_s" {s-*}'])
        write_lines("mine.cfg", ['#include "more.cfg"'])
        write_lines("more.cfg", ["TARGETKIND = MFCC_0"])
        known = {"labels": "words.mlf", "dictionary": "dict"}
        hmmkit.hcopy(script="s.scp", config="mfcc13", out="s.h5")
        hmmkit.hinit("s.h5", start="kmeans", iterations=3, out="m.h5", **known)
        hmmkit.hvite_unc("s.h5", model="m.h5", align=True, phones=True, out="phones.mlf", **known)
        hmmkit.hlstats(labels="words.mlf", out="lm")
        write_lines("a.lat", ["N=2 L=1", "I=0 t=0", "I=1 t=1 W=ONE", "J=0 S=0 E=1"])
        shutil.copy("words.mlf", "s")
        write_lines(f"{(bad := next(iter(said)))}.wav", ["no sound"])
        write_lines("bad.scp", [*Path("s.scp").read_text().split()[1:], f"{bad}.wav"])
    return folder


@pytest.fixture
def project(run, given_files, tmp_path, monkeypatch):
    shutil.copytree(given_files, folder := tmp_path / USER / "project")
    monkeypatch.chdir(folder)
    return folder


def succeeded(run, *words):
    outcome = run("", *words)
    assert outcome.code == 0, outcome.err
    return outcome.out


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def stated(run, path):
    """The words of the command that hlist shows, and the checksums by name."""
    (line,) = re.findall(r"(?m)^  command: +hmmkit (.*)", succeeded(run, "hlist", path))
    lines = succeeded(run, "hlist", "--checksums", path).splitlines()
    return shlex.split(line), {x[66:]: x[:64] for x in lines}


def stored(path):
    """The bytes of a file, or of a folder's files."""
    if not (path := Path(path)).is_dir():
        return path.read_bytes()
    return {x.relative_to(path): x.read_bytes() for x in path.rglob("*") if x.is_file()}


def output_of(words):
    """The last one, and what the same option names in a repeated run."""
    return words[-1].rpartition(":")[2], words[-2] if words[-2].startswith("--") else "--out"


def repeated(run, words, flag):
    succeeded(run, *words)
    return stored(words[words.index(flag) + 1].rpartition(":")[2])


@pytest.mark.parametrize(("line", "unnamed"), RUNS.items(), ids=[x.split()[0] for x in RUNS])
def test_a_run_is_repeated_from_its_record(run, project, line, unnamed):
    inputs = [x for x in line.split()[:-1] if Path(x).is_file()] + unnamed.split()
    succeeded(run, *line.split())
    out, flag = output_of(line.split())
    words, found = stated(run, out)
    assert found == {name: sha256(name) for name in found}
    assert found.keys() >= {*inputs}
    first = stored(out)
    # A copy has other dates, and lies elsewhere.
    with chdir(shutil.copytree(project, project.parent.parent / "b", copy_function=shutil.copy)):
        assert repeated(run, words, flag) == first


@pytest.mark.parametrize("line", RUNS, ids=[x.split()[0] for x in RUNS])
def test_no_output_tells_where_its_inputs_lie(run, project, tmp_path, line):
    """And links of the names in its record let the run be repeated."""
    for name in "s.scp", "bad.scp":
        write_lines(name, [project / x for x in Path(name).read_text().split()])

    def absolute(word):
        name, sign, path = word.rpartition("=")
        return f"{name}{sign}{project / path}" if Path(path).exists() else word

    words = [absolute(x).replace("*-%", f"{project}/s/*-%") for x in line.split()]
    (work := tmp_path / "work").mkdir()
    with chdir(work):
        succeeded(run, *words)
        for name, data in stored(".").items():
            data = gzip.decompress(data) if name.suffix == ".gz" else data
            assert not re.search(f"{USER}|project|{tmp_path.name}|pytest-".encode(), data), name
        out, flag = output_of(words)
        words, found = stated(run, out)
        for name, checksum in found.items():
            link, _, rest = name.partition("/")
            if not Path(link).exists():
                fits = (x for x in (project, project / "s") if (x / rest).is_file())
                Path(link).symlink_to(next(x for x in fits if sha256(x / rest) == checksum))
            assert sha256(name) == checksum
        assert repeated(run, words, flag) == stored(out)


def test_both_doors_and_any_jobs_give_the_same_bytes(run, project):
    np.save("x.npy", np.random.default_rng(0).normal(size=(30, 2)))
    many = [shutil.copy(x, f"{n}{x[-4:]}") for x in (A, "x.npy") for n in range(40)]
    for inputs, config in (many[:40], ["-C", "mfcc13"]), (many[40:], []):
        succeeded(run, "hcopy", *config, "--jobs", "2", "--out", "forked.h5", *inputs)
        for jobs in 1, 2:
            hmmkit.hcopy(map(Path, inputs), config=config[1:], jobs=jobs, out=f"new/{jobs}")
            assert stored(f"new/{jobs}") == stored("forked.h5")
        assert stated(run, "forked.h5")[1] == {name: sha256(name) for name in inputs}
    succeeded(run, *shlex.split("hvite-unc -H m.h5 --dict dict -t 200 --out a.mlf s.h5"))
    hmmkit.hvite_unc("s.h5", model="m.h5", dictionary="dict", beam=np.int32(200), out="b.mlf")
    assert stored(".a.mlf.run.json") == stored(".b.mlf.run.json")


def test_python_is_shown_a_call_that_repeats_the_run(project, capsys):
    hmmkit.hlist("m.h5")
    exec(re.findall(r"command: +(hmmkit\..*)", capsys.readouterr().out)[0])
    assert stored("again.h5") == stored("m.h5")


def test_calls_in_several_threads_keep_their_own_inputs(run, project):
    names = [str(x) for x in sorted(Path("s").glob("*.wav"))]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda x: hmmkit.hcopy(x, config="mfcc13", out=f"{x}.h5"), names))
    assert [list(stated(run, f"{x}.h5")[1]) for x in names] == [[x] for x in names]


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs GNU's sha256sum")
def test_sha256sum_takes_the_lines_even_of_odd_names(run, project):
    odd = [shutil.copy("dict", name) for name in ("a b", "c\\d", "e\nf", "-g", "é'$x")]
    hmmkit.hlstats(labels="words.mlf", dictionary=odd, out="lm")
    lines = succeeded(run, "hlist", "--checksums", "lm")

    def check():
        return subprocess.run(["sha256sum", "-c", "--strict"], input=lines.encode(), stdout=-1)

    assert check().stdout.count(b": OK") == 6
    Path("a b").write_text("changed")
    assert check().returncode == 1


def test_what_came_through_a_pipe_has_its_checksum(run, project):
    line = f"{sys.executable} -m hmmkit hvite-unc -H m.h5 --dict <(cat dict) --out r.mlf -"
    subprocess.run(["bash", "-c", line], input=stored(A), check=True)
    words, found = stated(run, "r.mlf")
    assert sorted(found.values()) == sorted(map(sha256, ["m.h5", "dict", A]))
    Path("piped").mkdir()
    shutil.copy(A, "piped/stdin")
    shutil.copy("dict", words[words.index("--dict") + 1])
    assert repeated(run, words, "--out") == stored("r.mlf")


def test_a_pipe_that_a_worker_reads_has_its_checksum(run):
    np.save("a.npy", np.eye(3))
    os.mkfifo("b.npy")
    with subprocess.Popen(["cp", "a.npy", "b.npy"]):
        hmmkit.hcopy(["a.npy", "b.npy"], jobs=2, out="o.h5")
    assert stated(run, "o.h5")[1] == dict.fromkeys(["a.npy", "piped/b.npy"], sha256("a.npy"))


def test_built_in_files_are_named_as_such(run, project):
    succeeded(run, "hvite-unc", "-H", "digits", "--out", "r.mlf", A)
    assert re.search(r"built in: +digits.dict, digits.h5\n", succeeded(run, "hlist", "r.mlf"))
    assert list(stated(run, "r.mlf")[1]) == [A]


def test_a_run_that_writes_no_file_hashes_and_leaves_nothing(run, project, monkeypatch):
    before = stored(".")
    monkeypatch.setattr(checksums, "sha256", None)
    for out in [], ["--out", "-"], ["--out", os.devnull]:
        succeeded(run, "hvite-unc", "-H", "m.h5", "--dict", "dict", "-S", "s.scp", *out)
    assert stored(".") == before


def test_no_input_is_hashed_twice(run, project, monkeypatch):
    hashed, usual = [], checksums.sha256
    monkeypatch.setattr(checksums, "sha256", lambda *x: hashed.append(x) or usual(*x))
    succeeded(run, *f"hrest-unc -H m.h5 {KNOWN} --iterations 3 -S s.scp --out o.h5".split())
    assert len(hashed) == len(stated(run, "o.h5")[1]) == 10


def test_a_record_is_never_that_of_another_run(run, project):
    search = "hvite-unc", "-H", "m.h5", "--dict", "dict"
    succeeded(run, *search, "--out", "r.mlf", A)
    assert run("", *search, "--out", "r.mlf", B, "absent.wav").code == 1
    assert A in stated(run, "r.mlf")[1]
    Path("r.mlf").write_text(Path("r.mlf").read_text().replace("\n.", "\nONE\n."))
    assert "has changed since" in succeeded(run, "hlist", "r.mlf")
    assert run("hlist --checksums r.mlf").code == 1
    Path("none.led").touch()
    succeeded(run, "htk", "HLEd", "-i", "r.mlf", "none.led", "words.mlf")
    assert "made by" not in succeeded(run, "hlist", "r.mlf")

    # In a folder, each file keeps that of the last run that wrote it, even to the same bytes.
    for inputs in [A], [A, B], [B]:
        succeeded(run, *search, "--format", "lab", "--out", "o", *inputs)
    found = [stated(run, path)[0][-2:] for path in sorted(Path("o").glob("s-*"))]
    assert found == [[A, B], ["again", B]]
    assert len(list(Path(".o.run").iterdir())) == len(list(Path("o").iterdir())) == 2
    succeeded(run, "hresults", "-I", "words.mlf", "o")


def test_the_working_folder_holds_its_own_record(run, project):
    before = sorted(project.parent.iterdir())
    succeeded(run, "hexport", "--grammar", "gram", "--out", ".")
    assert stated(run, "wdnet")[1] == {"gram": sha256("gram")}
    assert sorted(project.parent.iterdir()) == before


def test_an_incomplete_result_has_a_record_of_its_own(run, project):
    line = "hvowels", "-I", "phones.mlf", "--out", "v.csv"
    Path("v.csv").touch(0o600)
    succeeded(run, *line, A)
    assert run("", *line, B, "absent.wav").code == 1
    assert (A in stated(run, "v.csv")[1], B in stated(run, "v.csv.partial")[1]) == (True, True)
    assert Path(".v.csv.run.json").stat().st_mode & 0o077 == 0
    succeeded(run, *line, B)
    assert list(Path().glob("*partial*")) == []


def test_a_resumed_run_gives_the_same_file_after_a_move(run, project, monkeypatch):
    Path("t").mkdir()
    Path("s-spk0-0.wav").rename("t/s-spk0-0.wav")
    line = f"hrest-unc -H m.h5 {KNOWN} --iterations 3 --skip-bad".split()
    line += [*sorted(Path("s").glob("*.wav"))[1:], "--out"]
    succeeded(run, *line, "whole.h5", project / "t/s-spk0-0.wav")
    with monkeypatch.context() as patch:
        save = Checkpoint.save
        patch.setattr(Checkpoint, "save", lambda *x: save(*x) or sys.exit(1))
        assert run("", *line, "o.h5", project / "t/s-spk0-0.wav").code == 1
    assert USER.encode() not in stored("o.h5.checkpoint")
    with chdir(shutil.copytree(project, project.parent / "b", copy_function=shutil.copy)):
        assert "Resuming" in run("", *line, "o.h5", "t/s-spk0-0.wav").err
        assert stored("o.h5") == stored("whole.h5")


def test_a_shard_hashes_its_share_and_a_merged_model_has_them_all(run, project, monkeypatch):
    recordings = Path("s.scp").read_text().split()
    monkeypatch.setattr(checksums, "_SHARED_BYTES", 100)
    for inputs, shares in (
        (recordings, [recordings[:3], recordings[3:]]),
        (["s.h5"], [["s.h5"], []]),
    ):
        for number, share in enumerate(shares, 1):
            line = f"hrest-unc -H m.h5 {KNOWN} --shard {number}/2 --out {number}.acc"
            succeeded(run, *line.split(), *inputs)
            found = stated(run, f"{number}.acc")[1].keys() & inputs
            assert found == {*share, *recordings[:1]} & {*inputs}  # the first shows the front end
        succeeded(run, "hrest-unc", "-H", "m.h5", "--out", "o.h5", "1.acc", "2.acc")
        names = "m.h5", "1.acc", "2.acc", "words.mlf", "dict", *inputs
        assert stated(run, "o.h5")[1] == {name: sha256(name) for name in names}


def test_shards_of_two_corpora_with_the_same_names_and_sizes_do_not_merge(run, project):
    for number in 1, 2:
        line = f"hrest-unc -H m.h5 {KNOWN} --shard {number}/2 -S s.scp --out {number}.acc"
        succeeded(run, *line.split())
        Path(A).write_bytes(stored(A)[:44] + stored(A)[46:] + b"\0\0")
    assert "in its data" in run("hrest-unc -H m.h5 --out o.h5 1.acc 2.acc").err


def test_a_large_record_is_compact_and_is_shown_in_brief(run):
    for number in range(300):
        np.save(f"{number}.npy", np.full((1, 1), number, np.float32))
    hmmkit.hcopy(".", out="o.h5")
    with h5py.File("o.h5") as file:
        assert len(json.loads(file["run"][0])["inputs"]) == 300
        assert file["run"].id.get_storage_size() < 300 * 50
    assert succeeded(run, "hlist", "o.h5").count(".npy\n") == 20


@pytest.mark.parametrize(
    ("here", "paths", "names"),
    [
        ("/a/b", "/a/b/c/x /a/b/../d/x", "c/x ../d/x"),
        ("/a/b", "/a/b/../../e/x", "elsewhere-1/x"),  # through the root
        ("/", "/a/x", "elsewhere-1/x"),
        ("/a/home/b", "/a/home/b/../c/x", "elsewhere-1/x"),
        ("/a/Users", "/a/Users/b/c/x", "elsewhere-1/x"),
        ("/a/b", "/a/b/../ann/x /a/b/~bob/x", "elsewhere-1/x elsewhere-2/x"),
        ("/a/b", "/c/d/e/x /c/d/f/g/x", "elsewhere-1/e/x elsewhere-1/f/g/x"),
        ("/a/b", "/c/x /d/x", "elsewhere-1/x elsewhere-2/x"),
        (
            "/a/b",
            "/home/c/d/x /home/c/e/x /home/f/x",
            "elsewhere-1/d/x elsewhere-1/e/x elsewhere-2/x",
        ),
        ("/a/b", "/c/x /a/b/elsewhere-1/x", "elsewhere-2/x elsewhere-1/x"),
        ("/a/b", "/dev/stdin /proc/self/fd/11 /x", "piped/stdin piped/11 elsewhere-1/x"),
    ],
)
def test_names_hide_the_root_and_all_homes(monkeypatch, here, paths, names):
    monkeypatch.setenv("USER", "ann")
    for places in Places(here, [paths.split()], []), Places(here, [], paths.split()):
        assert list(map(places.name, paths.split())) == names.split()


def test_a_stored_message_has_no_folders():
    message = "/home/J. Smith/my data/a.wav: is not as long as ../ann/b.lab says. Mend it."
    assert without_folders(message) == "a.wav: is not as long as b.lab says. Mend it."
