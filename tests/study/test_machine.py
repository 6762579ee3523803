"""The compile cache, memory limits, and which exceptions are the machine's."""

import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import cloudpickle
import joblib
import numba
import numpy as np
import pytest

import mcsuite
from mcsuite import machine
from mcsuite.core.fit import guarded
from mcsuite.core.statuses import blames_the_machine
from mcsuite.dgps.registry import PROCESSES
from mcsuite.models.registry import MODELS
from mcsuite.numerics import jit, streams
from mcsuite.numerics.compiling import cache, sources

from ..support import ROOT, run


@pytest.fixture
def compile_anew(monkeypatch, tmp_path):
    """Whether a new copy of a small function was found in the cache. It must work either way."""
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path / "cache")

    def words(function):
        result = np.empty(32, np.uint64)
        function(np.arange(97, dtype=np.uint64), result)
        return result.tolist()

    def was_cached():
        function = jit.compiled(streams.fill_words.source)
        assert words(function) == [lane + 32 + lane + 96 for lane in range(32)]
        return bool(function.compiled.stats.cache_hits)

    return was_cached


def test_a_damaged_cache_is_rebuilt(compile_anew):
    assert [compile_anew(), compile_anew()] == [False, True]
    for suffix, damage in (
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:2000] + bytes(500) + data[2500:]),
    ):
        [file] = Path("cache").rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert [compile_anew(), compile_anew()] == [False, True]


def test_a_caller_is_loaded_only_after_what_it_calls():
    program = (
        "import numpy as np; from mcsuite.numerics.matrices import inverse; "
        "print(inverse(4 * np.eye(2))[1, 1], len(inverse.compiled.stats.cache_hits))"
    )

    def answer():
        environment = os.environ | {"MCSUITE_CACHE_DIR": "cache", "PYTHONPATH": str(ROOT)}
        return subprocess.check_output([sys.executable, "-c", program], env=environment).split()

    assert answer() == [b"0.25", b"0"]
    callees = [file for file in Path("cache").rglob("*.nbc") if "inverse-" not in file.name]
    assert callees
    for file in callees[::2]:
        file.unlink()
    for file in callees[1::2]:
        file.write_bytes(b"damaged")
    assert answer() == [b"0.25", b"1"]


def test_estimators_reach_a_worker_without_copies_of_compiled_functions():
    assert b"numba" not in cloudpickle.dumps((MODELS, PROCESSES))


def test_ctrl_c_waits_until_the_function_at_hand_is_compiled(compile_anew, monkeypatch):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(cache, "_announce", lambda: signal.raise_signal(signal.SIGINT))
            compile_anew()
    finally:
        signal.signal(signal.SIGINT, handler)
    assert compile_anew()


def test_a_cache_that_cannot_be_written_is_bypassed(compile_anew):
    Path("cache").write_text("a file in the folder's place")
    assert [compile_anew(), compile_anew()] == [False, False]


def test_each_processor_has_its_own_entries(compile_anew, monkeypatch):
    compile_anew()
    codegen = numba.core.codegen.CPUCodegen
    triple, name, _ = codegen.magic_tuple(numba.core.registry.cpu_target.target_context.codegen())
    with monkeypatch.context() as patch:
        patch.setattr(codegen, "magic_tuple", lambda _: (triple, name, ""))
        assert not compile_anew()
    assert compile_anew()


def test_the_key_covers_every_file_that_python_itself_loads_for_a_model():
    program = (
        "import sys, mcsuite.models.registry\n"
        "print(*(m.__file__ for n, m in sys.modules.items() if n.startswith('mcsuite.')), sep='|')"
    )
    output = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    loaded = {Path(name).resolve() for name in output.strip().split("|")}
    covered = sources.reachable(ROOT.resolve() / "mcsuite/models/registry.py")
    assert {path for path in loaded if not path.name.startswith("_")} <= covered
    assert not any(path.is_relative_to(ROOT / "mcsuite/report") for path in covered)


SLURM_V2 = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0",
    "proc/self/mountinfo": "30 2 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
    "sys/fs/cgroup/slurm/job_7/memory.max": "1000",
    "sys/fs/cgroup/slurm/job_7/memory.current": "700",
    "sys/fs/cgroup/slurm/job_7/memory.stat": "anon 500\nactive_file 50\ninactive_file 150",
}
DOCKER_V1 = {
    "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/abc",
    "proc/self/mountinfo": "30 2 0:26 /docker/abc /cg/mem rw - cgroup cgroup rw,memory",
    "cg/mem/memory.limit_in_bytes": "1000",
    "cg/mem/memory.usage_in_bytes": "700",
    "cg/mem/memory.stat": "inactive_file 1\ntotal_inactive_file 100",
}


@pytest.mark.parametrize(("files", "room"), [(SLURM_V2, 500), (DOCKER_V1, 400), ({}, None)])
def test_the_room_in_control_groups(files, room, tmp_path):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    assert machine.room_in_control_groups(tmp_path) == room


def test_a_study_respects_its_groups_limit(monkeypatch):
    monkeypatch.setattr(machine, "room_in_control_groups", lambda: 10**8)
    with pytest.raises(mcsuite.InputError, match=r"0\.1 GB is free"):
        run(sample_sizes=[10**6])


def raising(error, cause=None):
    raise error from cause


@pytest.mark.parametrize(
    "error",
    [
        ModuleNotFoundError("No module named 'x'"),
        pickle.UnpicklingError("pickle data was truncated"),
        TypeError("cannot pickle '_thread.lock' object"),
        PermissionError(13, "Permission denied"),
        EOFError("Ran out of input"),
    ],
)
def test_the_machines_faults_pass_with_their_cause(error):
    for raised in ((error,), (RuntimeError("wrapped"), error)):
        with pytest.raises(mcsuite.RunError, match=type(error).__name__):
            guarded(raising, *raised)
    assert blames_the_machine(f"{type(error).__name__}: {error}")


def test_other_exceptions_are_a_status():
    for error in (np.linalg.LinAlgError("Singular matrix"), SystemExit(1), KeyError("x")):
        fit = guarded(raising, error)
        assert fit.status == "error" and not blames_the_machine(fit.warnings[0])
    with pytest.raises(MemoryError):
        guarded(raising, MemoryError())


@pytest.mark.parametrize(
    "files, slurm, cores",
    [
        ({}, "", 64),
        ({}, "6", 6),
        ({}, "six", 64),
        (
            {
                "sys/fs/cgroup/job/cpu.max": "250000 100000",
                "sys/fs/cgroup/job/step/cpu.max": "max 100000",
            },
            "6",
            3,
        ),
        (
            {
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "50000",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
            },
            "",
            1,
        ),
        (
            {
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
            },
            "",
            64,
        ),
    ],
)
def test_the_least_limit_on_cores_holds(files, slurm, cores, monkeypatch):
    for name, text in ({"proc/self/cgroup": "0::/job/step"} | files).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert machine.available_cores(Path()) == cores
