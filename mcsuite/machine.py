"""How much memory this process may still take, and how many cores.

A container or a SLURM job is a Linux control group, whose limits can lie far below what the
machine has free. The kernel kills a process that passes its memory, without an exception.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# By file system type: the files of the limit and the usage, and the key of reclaimable file cache.
_FILES = {
    "cgroup2": ("memory.max", "memory.current", "inactive_file"),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "replace").splitlines()
    except OSError:
        return []


def _number(path: Path) -> int | None:
    """Read a file's number; None for a missing file, and for `max`."""
    text = "".join(_lines(path)).strip()
    return int(text) if text.isdigit() else None


def _memberships(root: Path, controller: str) -> dict[str, PurePosixPath]:
    """Find this process's group, by the file system type of its hierarchy."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            groups["cgroup2"] = PurePosixPath(group)
        elif controller in controllers.split(","):
            groups["cgroup"] = PurePosixPath(group)
    return groups


def _mounts(root: Path, controller: str) -> Iterator[tuple[str, str, Path]]:
    """List each of the controller's hierarchies: its type, the group at its top, and its folder."""
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = (half.split() for half in line.partition(" - "))
        if len(mount) < 5 or len(system) < 3:
            continue
        if system[0] == "cgroup2" or (system[0] == "cgroup" and controller in system[2].split(",")):
            yield system[0], mount[3], root / mount[4].lstrip("/")
    # The usual places, for a sandbox that hides its mounts.
    yield "cgroup2", "/", root / "sys/fs/cgroup"
    yield "cgroup", "/", root / "sys/fs/cgroup" / controller


def _room(folder: Path, kind: str) -> int | None:
    limit_file, usage_file, cache_key = _FILES[kind]
    if (limit := _number(folder / limit_file)) is None:
        return None
    used = _number(folder / usage_file) or 0
    for line in _lines(folder / "memory.stat"):
        key, _, value = line.partition(" ")
        if key in (cache_key, cache_key.replace("inactive", "active")) and value.isdigit():
            used -= int(value)
    return max(limit - max(used, 0), 0)


def _control_groups(root: Path, controller: str) -> Iterator[tuple[Path, str]]:
    """List the folder and the type of this process's group, and of those above it."""
    groups = _memberships(root, controller)
    for kind, top, folder in _mounts(root, controller):
        group = groups.get(kind, PurePosixPath(top))
        inside = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        for level in (inside, *inside.parents):
            yield folder / level, kind


def room_in_control_groups(root: Path = Path("/")) -> int | None:
    """Find the least room in this process's group and those above it; None if none has a limit."""
    rooms = [_room(folder, kind) for folder, kind in _control_groups(root, "memory")]
    return min((room for room in rooms if room is not None), default=None)


def memory_kills() -> int:
    """Say how many processes Linux has killed for lack of memory, in any group; 0 if unknown."""
    counts = [
        line.split()[1] for line in _lines(Path("/proc/vmstat")) if line.startswith("oom_kill ")
    ]
    return int(counts[0]) if counts else 0


def available_memory() -> int:
    """Count the bytes that are free both on the machine and in its control groups."""
    import psutil

    free = int(psutil.virtual_memory().available)
    room = room_in_control_groups()
    return free if room is None else min(free, room)


def _quota(folder: Path, kind: str) -> int | None:
    """Read a group's share of processor time, in whole cores."""
    names = ("cpu.max",) if kind == "cgroup2" else ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    words = [word for name in names for line in _lines(folder / name) for word in line.split()]
    if len(words) != 2 or not all(word.isdigit() and int(word) for word in words):
        return None
    return math.ceil(int(words[0]) / int(words[1]))


def available_cores(root: Path = Path("/")) -> int:
    """Count the cores that the machine, the control groups and a SLURM job all allow."""
    from joblib import cpu_count

    limits = [int(cpu_count()), *(_quota(*group) for group in _control_groups(root, "cpu"))]
    allotted = os.environ.get("SLURM_CPUS_PER_TASK", "").strip()
    if allotted.isdecimal():
        limits.append(int(allotted))
    return min(limit for limit in limits if limit)
