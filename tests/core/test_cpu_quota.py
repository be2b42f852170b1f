"""The default number of threads under a CPU quota, on mock /proc and /sys folders."""

import sys

import pytest

import hetfast
from hetfast._config import _keep_to_quota
from hetfast._cpu_quota import cpu_quota
from support.many_fits import on_threads

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")

V2 = "30 25 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "38 36 0:35 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "37 36 0:33 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
)


def machine(root, groups, mounts, files):
    texts = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    for name, text in (texts | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return str(root)


def v1_files(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": str(quota), f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [("200000 100000", 2), ("250000 100000", 3), ("1000 100000", 1), ("200000 50000", 4)]
    + [(text, None) for text in ("max 100000", "", "7", "1 0", "1 2 3", "\x00é")],
)
def test_a_quota_is_rounded_up_and_nonsense_is_ignored(tmp_path, text, expected):
    assert cpu_quota(machine(tmp_path, "0::/", V2.format("/"), {"cpu.max": text})) == expected


@pytest.mark.parametrize("quotas", [(3, 5, "max"), ("max", 3, 8), (9, "max", 3)])
def test_the_tightest_of_nested_groups_holds(tmp_path, quotas):
    folders = ("", "pods/", "pods/a:b/")
    files = {f"{folder}cpu.max": f"{q} 1" for folder, q in zip(folders, quotas, strict=True)}
    files["pods/other/cpu.max"] = "1 1"
    assert cpu_quota(machine(tmp_path, "0::/pods/a:b", V2.format("/"), files)) == 3


@pytest.mark.parametrize(
    ("group", "top", "folder", "quota", "expected"),
    [
        ("/docker/abc", "/docker/abc", "", 150_000, 2),
        ("/docker/abc", "/docker/abc", "", -1, None),
        ("/docker/abc/job", "/docker/abc", "/job", 300_000, 3),
        ("/docker/abc/job", "/", "/docker", 300_000, 3),
        (r"/a\x2db c", r"/a\134x2db\040c", "", 100_000, 1),
        ("/docker/abcd", "/docker/abc", "", 100_000, None),
        ("/../elsewhere", "/", "", 100_000, None),
    ],
)
def test_version_1_beside_an_empty_version_2(tmp_path, group, top, folder, quota, expected):
    groups = f"4:cpuset:/\n3:cpu,cpuacct:{group}\n0::/"
    files = v1_files(f"cpu,cpuacct{folder}", quota) | v1_files("cpuset", 1)
    root = machine(tmp_path, groups, V1.format(top) + V2.format("/"), files)
    assert cpu_quota(root) == expected


def test_files_that_cannot_be_read_are_ignored(tmp_path):
    assert cpu_quota(str(tmp_path)) is None
    files = {"cpu.max": "4 1", "job/cpu.max/is_a_folder": ""}
    assert (
        cpu_quota(machine(tmp_path, "junk\n0::/job", " - cgroup2 \n" + V2.format("/"), files)) == 4
    )


@pytest.mark.parametrize(
    ("environment", "cpus", "expected"),
    [
        ({}, 8, 3),
        ({}, 2, 2),
        ({"HETFAST_NUM_THREADS": "8"}, 8, 8),
        ({"OMP_NUM_THREADS": "8,2"}, 8, 8),
        ({"HETFAST_NUM_THREADS": "many", "OMP_NUM_THREADS": "0"}, 8, 3),
    ],
)
def test_the_quota_only_lowers_the_default(tmp_path, monkeypatch, environment, cpus, expected):
    for name in ("HETFAST_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.setenv(name, environment.get(name, ""))
    with on_threads(cpus):
        _keep_to_quota(machine(tmp_path, "0::/", V2.format("/"), {"cpu.max": "250000 100000"}))
        assert hetfast.get_num_threads() == expected
