"""The count of cores keeps within a container's quota."""

import pytest

from hmmkit.base import workers
from hmmkit.base.workers import Workers

PERIOD = {"cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [2]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/jobs/7", {"jobs/cpu.max": "50000 100000", "jobs/7/cpu.max": "max 100000"}, [1]),
        ("4:cpu,cpuacct:/docker/1f", {"cpu,cpuacct/cpu.cfs_quota_us": "300000", **PERIOD}, [3]),
        ("4:cpu,cpuacct:/\n3:memory:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1", **PERIOD}, []),
    ],
)
def test_quotas_are_read_in_both_versions(tmp_path, groups, files, expected):
    assert workers.quotas(tmp_path / "no such system") == []
    paths = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (paths | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert workers.quotas(tmp_path) == expected


def test_the_least_quota_counts_unless_jobs_are_given(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(workers, "quotas", lambda: [8, 3])
    assert (Workers().cores, Workers(jobs=5).cores) == (3, 5)
