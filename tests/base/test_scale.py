"""Shards, clusters and resumed runs give what one local run gives."""

import gc
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest
from builders import read_archive, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

import hmmkit
from hmmkit.base.batch import Cluster
from hmmkit.base.errors import option
from hmmkit.base.messages import Notices
from hmmkit.base.workers import ManyMachines
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.model.model_file import load_continuous, load_model
from hmmkit.train.update import Updater

TRAIN = "hrest-unc -H model.h5 --dict dict -I words.mlf"
DECODE = "hvite-unc -H model.h5 --dict dict -p -10"


def parameters(path):
    model = load_model(path)
    mixtures, history = model.mixtures, np.array(model.history)
    return (
        mixtures.weights,
        mixtures.means,
        mixtures.variances,
        model.transitions.probabilities,
        history,
    )


def arrays(*paths):
    return [(name, each.arrays()) for path in paths for name, each in read_archive(path).items()]


@given(count=st.integers(1, 100), data=st.data())
def test_shards_make_up_the_whole_in_nearly_equal_parts(count, data):
    total = data.draw(st.integers(1, count))
    parts = [
        ManyMachines(shard=f"{number}/{total}").share(range(count))
        for number in range(1, total + 1)
    ]
    assert [item for part in parts for item in part] == list(range(count))
    assert max(map(len, parts)) - min(map(len, parts)) <= 1


def test_sharded_features_and_results_join_up(run, toy, tmp_path):
    files = [f"{name}.npy" for name in toy]
    for k in 1, 2, 3:
        assert run(f"hcopy --shard {k}/3 --out part{k}.h5", *files).code == 0
    assert_equal(arrays("part1.h5", "part2.h5", "part3.h5"), arrays("toy.h5"))
    pieces = [run(f"{DECODE} --shard {k}/5 part1.h5 part2.h5 part3.h5").out for k in range(1, 6)]
    (tmp_path / "joined.mlf").write_text("".join(pieces))
    run(f"{DECODE} --out whole.mlf toy.h5")
    assert read_transcripts("joined.mlf").labels == read_transcripts("whole.mlf").labels


@pytest.mark.parametrize("options", ["", "--mixtures 2 --method em", "--covariance full"])
def test_merged_shards_give_the_local_model(run, toy, options):
    for k in 1, 2, 3:
        assert run(f"{TRAIN} {options} --shard {k}/3 --out acc{k}.h5 toy.h5").code == 0
    merged = run("hrest-unc -H model.h5 --out merged.h5 acc3.h5 acc1.h5 acc2.h5")
    assert merged.err.endswith("12 done, 0 skipped\n")
    run(f"{TRAIN} {options} --iterations 1 --out local.h5 toy.h5")
    for ours, local in zip(parameters("merged.h5"), parameters("local.h5"), strict=True):
        assert_allclose(ours, local, rtol=1e-10, atol=1e-12)
    assert "2/3" in run("hlist acc2.h5").out


def test_a_shard_of_only_bad_utterances_is_still_counted(run, toy, tmp_path):
    write_mlf(tmp_path / "words.mlf", toy | dict.fromkeys(["u0", "u1"], ("UP",) * 9))
    for k in range(1, 7):
        assert run(f"{TRAIN} --skip-bad --shard {k}/6 --out acc{k}.h5 toy.h5").code == 0
    merged = run("hrest-unc -H model.h5 --out merged.h5", *tmp_path.glob("acc*.h5"))
    assert "u1: is too short" in merged.err
    assert merged.err.endswith("10 done, 2 skipped\n")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (f"{TRAIN} --shard 1/2 toy.h5", "Shard 1 is repeated"),
        (f"{TRAIN} --shard 1/2 toy.h5", "Shards are missing: 2/2"),
        (f"{TRAIN} --shard 2/3 toy.h5", "in its shards"),
        (f"{TRAIN} --shard 2/2 --method 1 toy.h5", "in its method"),
        (f"{TRAIN} --shard 2/2 u0.npy u1.npy", "in its data"),
        (
            "hrest-unc -H other.h5 --dict dict -I words.mlf --shard 2/2 toy.h5",
            "b.h5: was gathered with another",
        ),
    ],
)
def test_a_wrong_set_of_shards_is_refused(run, toy, second, message):
    run(f"{TRAIN} --out other.h5 toy.h5")
    run(f"{TRAIN} --shard 1/2 --out a.h5 toy.h5")
    assert run(f"{second} --out b.h5").code == 0
    outcome = run("hrest-unc -H model.h5 --out merged.h5 a.h5 b.h5")
    assert (outcome.code, Path("merged.h5").exists()) == (1, False)
    assert message in outcome.err


def test_training_resumes_after_a_kill(run, toy):
    line = f"{TRAIN} --mixtures 4 --iterations 25 toy.h5 --out"
    command = [sys.executable, "-m", "hmmkit", *line.split(), "resumed.h5"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(text for text in process.stderr if text.startswith("pass 8,"))
        process.kill()
    assert not Path("resumed.h5").exists()
    again = run(line, "resumed.h5")
    assert "Resuming" in again.err
    assert "pass 5," not in again.err
    run(line, "straight.h5")
    assert_equal(parameters("resumed.h5"), parameters("straight.h5"))
    assert not list(Path().glob("*.checkpoint"))


@pytest.fixture
def after_pass(monkeypatch):
    """Takes something to do once, when the second pass of a training ends."""
    finish, actions = Updater.finish_pass, []

    def finish_pass(self, model, statistics):
        if len(model.history) == 4 and actions:
            actions.pop()()
        return finish(self, model, statistics)

    monkeypatch.setattr(Updater, "finish_pass", finish_pass)
    return actions.append


def interrupt():
    raise KeyboardInterrupt


def change_but_for_size_and_date(name="u3.npy"):
    status = Path(name).stat()
    if name == "toy.h5":
        with h5py.File(name, "r+") as file:
            file["values"][5] += 1
    else:
        np.save(name, np.load(name) + 0.01)
    os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert Path(name).stat().st_size == status.st_size


@pytest.mark.parametrize("changed", ["u3.npy", "toy.h5"])
def test_a_checkpoint_is_not_used_after_a_file_changed(run, toy, after_pass, changed):
    inputs = ["toy.h5"] if changed == "toy.h5" else [f"{name}.npy" for name in toy]
    after_pass(interrupt)
    assert run(f"{TRAIN} --out new.h5", *inputs).code == 1
    gc.collect()  # the interrupted run has the archive open
    change_but_for_size_and_date(changed)
    again = run(f"{TRAIN} --out new.h5", *inputs)
    assert "Starting afresh" in again.err
    assert again.err.count("log likelihood") == 6


def test_a_checkpoint_is_as_private_as_its_model(run, toy, after_pass):
    Path("new.h5").touch(0o600)
    after_pass(interrupt)
    run(f"{TRAIN} --out new.h5 toy.h5")
    assert Path("new.h5.checkpoint").stat().st_mode & 0o777 == 0o600


def test_a_model_is_not_taken_for_a_checkpoint(run, toy):
    Path("new.h5.checkpoint").write_bytes(Path("model.h5").read_bytes())
    assert "is in the way of the checkpoint" in run(f"{TRAIN} --out new.h5 toy.h5").err
    assert Path("new.h5.checkpoint").read_bytes() == Path("model.h5").read_bytes()


def test_a_file_that_changes_between_passes_is_not_trained_on(run, toy, after_pass):
    after_pass(change_but_for_size_and_date)
    outcome = run(f"{TRAIN} --out new.h5", *(f"{name}.npy" for name in toy))
    assert (outcome.code, Path("new.h5").exists()) == (1, False)
    assert "u3.npy changed while it was in use" in outcome.err


@pytest.mark.parametrize("replacement", [b"", None])
def test_an_archive_that_changes_between_passes_is_not_trained_on(
    run, toy, after_pass, replacement
):
    files = [f"{name}-{copy}={name}.npy" for copy in range(30) for name in toy]
    write_mlf(Path("words.mlf"), {f"{name}-{n}": toy[name] for n in range(30) for name in toy})
    hmmkit.hcopy(files, out="many.h5")  # too long to stay in memory
    hmmkit.hcopy(files[::-1], out="other.h5")
    data = Path("other.h5").read_bytes() if replacement is None else replacement
    after_pass(lambda: Path("many.h5").write_bytes(data))
    outcome = run(f"{TRAIN} --jobs 1 --skip-bad --out new.h5 many.h5")
    assert (outcome.code, Path("new.h5").exists()) == (1, False)
    assert "many.h5: changed while it was in use" in outcome.err


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler on loopback, and a function that starts a worker in another folder."""
    from distributed import Client, LocalCluster

    folder, workers = tmp_path_factory.mktemp("workers"), []
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **local) as scheduler, Client(scheduler) as client:

        def start_worker():
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                scheduler.scheduler_address,
            ]
            options = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard"
            workers.append(subprocess.Popen([*command, *options.split()], cwd=folder))

        try:
            start_worker()
            start_worker()
            client.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_local_features_and_results(run, toy, cluster):
    on_cluster = f"--scheduler {cluster[0]}"
    copied = run(
        f"hcopy {on_cluster} --skip-bad --out far.h5 absent.npy", *(f"{u}.npy" for u in toy)
    )
    assert copied.err.endswith("12 done, 1 skipped\n")
    assert_equal(arrays("far.h5"), arrays("toy.h5"))
    for line in DECODE, f"{DECODE} -a -m -I words.mlf":
        far = run(f"{line} {on_cluster} toy.h5")
        assert (far.code, far.out) == (0, run(f"{line} toy.h5").out)


def test_a_cluster_words_options_as_the_door_in_use_does(run, cluster):
    Path("list.wav").write_text("one.wav\ntwo.wav\n")
    outcome = run(f"hcopy -C mfcc39 --scheduler {cluster[0]} --out far.h5 list.wav")
    assert "give it with -S." in outcome.err
    far = Cluster(cluster[0])
    assert list(far.map(option, ["script"], 1)) == ["`script`"]
    far.close()


def test_a_cluster_gives_the_local_messages(cluster, caplog):
    notices = Notices()

    def work(number):
        notices.warn("%s is first.", number)
        if number % 9 == 8:
            logging.getLogger("hmmkit.test").warning("%d is late.", number)
        return 1 / (number - 20)

    far = Cluster(cluster[0])
    with pytest.raises(ZeroDivisionError):
        list(far.map(work, range(30), 3))
    assert list(far.map(work, [21], 3)) == [1]
    far.close()
    ours = [x.getMessage() for x in caplog.records if x.name.startswith("hmmkit")]
    assert sorted(x if "late" in x else x[-9:] for x in ours) == [
        "17 is late.",
        "8 is late.",
        "is first.",
    ]


def test_a_loss_is_named_though_the_worker_came_and_went_between_looks(
    cluster, caplog, monkeypatch
):
    caplog.set_level(logging.INFO, "hmmkit")
    monkeypatch.setattr("distributed.Client.nthreads", lambda _: {})
    far = Cluster(cluster[0])
    assert [*far.map(abs, [-1], 1), *far.map(abs, [-2], 1)] == [1, 2]
    far.close()
    assert caplog.text.count("Waiting for workers") == 2


def test_a_cluster_gives_the_local_continuous_state_model(run, toy, cluster):
    run(f"{DECODE} -a -m -I words.mlf --out phones.mlf toy.h5")
    run("hinit --kind cs -I phones.mlf --out cs.h5 toy.h5")
    line = "hrest-unc -H cs.h5 -I phones.mlf --iterations 2 toy.h5 --out"
    assert run(line, "far.h5", "--scheduler", cluster[0]).code == run(line, "near.h5").code == 0
    far, near = load_continuous("far.h5"), load_continuous("near.h5")
    assert_equal((far.targets, far.observation), (near.targets, near.observation))


def test_a_cluster_gives_the_local_model_though_a_worker_is_killed(run, toy, tmp_path, cluster):
    address, client = cluster
    copies = {f"{name}-{copy}": name for copy in range(150) for name in toy}
    write_mlf(tmp_path / "words.mlf", {new: toy[name] for new, name in copies.items()})
    hmmkit.hcopy([f"{new}={name}.npy" for new, name in copies.items()], out="many.h5")
    line = f"{TRAIN} --mixtures 2 --iterations 3 many.h5 --out"
    process_ids = client.run(os.getpid)
    command = [sys.executable, "-m", "hmmkit", *line.split(), "far.h5", "--scheduler", address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(text for text in process.stderr if text.startswith("pass"))
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert process.poll() is None
            time.sleep(0.005)
        os.kill(process_ids[busy[0]], signal.SIGKILL)
        assert process.stderr.read().endswith("1800 done, 0 skipped\n")
    assert len(client.nthreads()) == 1
    run(line, "local.h5")
    assert_equal(parameters("far.h5"), parameters("local.h5"))


def test_a_scheduler_without_hmmkit_serves_and_its_losses_are_named(toy, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", "--host 127.0.0.1 --no-dashboard"
    local += " --dashboard-address 127.0.0.1:0"
    (tmp_path / "lacking").mkdir()
    (tmp_path / "lacking/hmmkit.py").write_text("raise ImportError")
    with ExitStack() as stack:

        def start(line, folder=tmp_path, **options):
            command = [sys.executable, "-m", *line.split()]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, **options))
            stack.callback(process.kill)
            return process

        scheduler = start(
            f"distributed.cli.dask_scheduler --port {port} {local}", tmp_path / "lacking"
        )
        worker = start(f"distributed.cli.dask_worker {address} {local} --nthreads 1 --no-nanny")
        line = f"hmmkit {TRAIN} --iterations 1000 --scheduler {address} --out new.h5 toy.h5"
        log = start(line, stderr=subprocess.PIPE, text=True).stderr
        next(text for text in log if text.startswith("pass"))
        worker.kill()
        assert next(x for x in log if not x.startswith("pass")).startswith("Waiting for workers")
        scheduler.kill()
        *others, last = log
        assert not any("Traceback" in text for text in others)
        assert last.startswith(f"Error: {address}: the cluster failed")


def test_an_absent_scheduler_is_named(run, toy, monkeypatch):
    monkeypatch.setattr("hmmkit.base.batch._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound and not listening, so nothing else can answer
        outcome = run(f"{DECODE} --scheduler tcp://127.0.0.1:{ours.getsockname()[1]} toy.h5")
    assert outcome.code == 1
    assert "no Dask scheduler answers" in outcome.err
