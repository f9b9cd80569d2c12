"""The limits that the system sets on memory."""

import mmap
import subprocess
import sys

import pytest

from scipy_snopt._model import memory

MB = 2**20
V1 = "cgroup cgroup rw,memory"
V2 = "cgroup2 cgroup2 rw"


@pytest.mark.skipif(sys.platform == "win32", reason="the mounts are given as POSIX paths")
@pytest.mark.parametrize(
    ("group", "root", "mount", "limits"),
    [
        ("0::/", "/", V2, {"memory.max": 400 * MB}),
        ("0::/job/step", "/", V2, {"job/memory.max": 400 * MB, "job/step/memory.max": "max"}),
        ("0::/job/step", "/", V2, {"job/memory.max": 900 * MB, "job/step/memory.max": 400 * MB}),
        ("4:memory:/a", "/", V1, {"memory.limit_in_bytes": 2**63, "a/memory.limit_in_bytes": 400 * MB}),
        ("4:cpu,memory:/docker/a", "/docker/a", V1, {"memory.limit_in_bytes": 400 * MB}),
        ("4:memory:/docker/a/b", "/docker/a", V1, {"b/memory.limit_in_bytes": 400 * MB}),
    ],
)
def test_a_containers_limit(tmp_path, monkeypatch, group, root, mount, limits):
    for name, limit in limits.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"7:pids:/other\n{group}\n")
    (tmp_path / "mountinfo").write_text(
        f"20 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 20 0:26 {root} {tmp_path} rw shared:4 - {mount}\n"
    )
    (tmp_path / "statm").write_text(f"0 {100 * MB // mmap.PAGESIZE} 0 0 0 0 0\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    assert [memory.fits_in_memory(size * MB, 0) for size in (200, 201)] == [True, False]
    assert [memory.fits_in_memory(size * MB, 1000) for size in (300, 301)] == [True, False]


def test_a_system_that_tells_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    assert [memory.fits_in_memory(size * MB, 100) for size in (100, 101)] == [True, False]


def test_the_default_limit_is_the_machines():
    assert [memory.fits_in_memory(size, 0) for size in (100 * MB, 2**50)] == [True, False]


def test_a_small_request_does_not_ask_the_system(monkeypatch):
    monkeypatch.setattr(memory, "_PROCESS", None)
    assert memory.fits_in_memory(MB, 0)


UNDER_ULIMIT = """
import resource
import numpy as np
from scipy_snopt import minimize
from scipy_snopt._model import memory

ballast = np.empty(2**29, np.uint8)
for kind, field in ((resource.RLIMIT_AS, "address_space"), (resource.RLIMIT_DATA, "data")):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(memory._usage(), field) + 200 * 2**20, before[1]))
    print(memory.fits_in_memory(100 * 2**20, 0), memory.fits_in_memory(300 * 2**20, 1000))
    options = {"hessian": "full memory"}
    print(minimize(lambda x: x @ x, np.ones(7000), jac=lambda x: 2 * x, options=options).status)
    resource.setrlimit(kind, before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces both limits")
def test_ulimit_less_what_is_in_use():
    run = subprocess.run(
        [sys.executable, "-P", "-c", UNDER_ULIMIT], capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == 2 * ["True", "False", "84"]
