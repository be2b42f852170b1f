"""The CPU time that Linux's control groups, and so a container, allow this process."""

import os
from collections.abc import Iterator


def cpu_quota(root: str = "") -> int | None:
    """The tightest quota, in CPUs and rounded up, or None. `root` is where /proc and /sys are."""
    quotas = (_quota(root + folder, is_v2) for folder, is_v2 in _folders(root))
    return min(filter(None, quotas), default=None)


def _folders(root: str) -> Iterator[tuple[str, bool]]:
    """Those of the process's group and of each group above it, and whether they are cgroup v2's."""
    groups = {}
    for line in _read(f"{root}/proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if group and ".." not in group.split("/"):  # or else it is outside the namespace
            groups.update(dict.fromkeys(controllers.split(","), group))
    if not groups:
        return
    for line in _read(f"{root}/proc/self/mountinfo").splitlines():
        if " - cgroup" not in line:
            continue
        fields = line.split()
        is_v2 = " - cgroup2 " in line
        controller = "" if is_v2 else "cpu"
        if len(fields) < 5 or controller not in groups:
            continue
        if not is_v2 and controller not in fields[-1].split(","):
            continue
        # A container mounts its own group, so the path that the host knows starts with `top`.
        top, mount = (_unescape(field).rstrip("/") for field in fields[3:5])
        group = groups[controller].rstrip("/")
        if f"{group}/".startswith(f"{top}/"):
            names = group.removeprefix(top).split("/")
            for depth in range(1, len(names) + 1):
                yield mount + "/".join(names[:depth]), is_v2


def _quota(folder: str, is_v2: bool) -> int | None:
    names = ["cpu.max"] if is_v2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    try:
        quota, period = (int(word) for name in names for word in _read(f"{folder}/{name}").split())
    except ValueError:  # "max", or no such file
        return None
    return -(-quota // period) if quota > 0 and period > 0 else None


def _unescape(path: str) -> str:
    """mountinfo writes spaces and backslashes, which systemd's names have, in octal."""
    return path.replace("\\040", " ").replace("\\134", "\\")


def _read(path: str) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except (OSError, ValueError):
        return ""
