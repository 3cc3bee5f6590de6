"""Shards, clusters and resumed runs give what one local run gives."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from builders import read_archive, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

import hmmkit
from hmmkit.acoustic.model_file import load_model
from hmmkit.continuous.model_file import load_continuous
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.parallel.shard import Shard
from hmmkit.training.reestimate import Updater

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
    parts = [Shard(number, total).pick(range(count)) for number in range(1, total + 1)]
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


def test_a_checkpoint_of_other_data_is_not_used(run, toy, tmp_path, monkeypatch):
    finish = Updater.finish_pass

    def interrupted(self, model, statistics):
        if len(model.history) == 5:
            raise KeyboardInterrupt
        return finish(self, model, statistics)

    with monkeypatch.context() as patch:
        patch.setattr(Updater, "finish_pass", interrupted)
        assert run(f"{TRAIN} --out new.h5 toy.h5").code == 1
    np.save("u0.npy", np.load("u0.npy") + 0.01)
    hmmkit.hcopy([f"{name}.npy" for name in toy], out="toy.h5")
    again = run(f"{TRAIN} --out new.h5 toy.h5")
    assert "Starting afresh" in again.err
    assert again.err.count("log likelihood") == 6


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


def test_an_absent_scheduler_is_named(run, toy, monkeypatch):
    monkeypatch.setattr("hmmkit.parallel.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound and not listening, so nothing else can answer
        outcome = run(f"{DECODE} --scheduler tcp://127.0.0.1:{ours.getsockname()[1]} toy.h5")
    assert outcome.code == 1
    assert "no Dask scheduler answers" in outcome.err
