import pytest

import precool
from precool import InputError
from precool.solvers.memory_limit import free_bytes, require_free_bytes

MACHINE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable:   7000 kB\nSwapFree: 1000 kB\n"}
VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/one\n",
    "sys/fs/cgroup/jobs/one/memory.max": "max\n",
    "sys/fs/cgroup/jobs/one/memory.current": "100\n",
    "sys/fs/cgroup/jobs/memory.max": "5000\n",
    "sys/fs/cgroup/jobs/memory.current": "3000\n",
    "sys/fs/cgroup/jobs/memory.stat": "anon 2600\nfile 400\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/abc\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "6000\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
}


@pytest.mark.parametrize(("files", "free"), [({}, 8000 * 1024), (VERSION_2, 2400), (VERSION_1, 5000)])
def test_the_tightest_limit_counts(tmp_path, files, free):
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert free_bytes(tmp_path) == free


def test_a_refusal_gives_the_estimate_and_the_cure(monkeypatch):
    resource = pytest.importorskip("resource")
    require_free_bytes(6e7, "This", "Ask for less.")
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (10**7, 10**7))
    with pytest.raises(
        InputError, match=r"This would need about 2\.5 GB .* only \d+ MB is free\. Ask for less"
    ):
        require_free_bytes(2.5e9, "This", "Ask for less.")


@pytest.mark.parametrize(
    ("method", "solver"),
    [("lp", "auto"), ("lp", "piqp"), ("lp", "highs"), ("dp", "auto"), ("programme", "auto")],
)
def test_a_horizon_that_cannot_fit_is_refused_before_it_is_solved(monkeypatch, method, solver):
    monkeypatch.setattr("precool.solvers.memory_limit.free_bytes", lambda: 1e8)
    with pytest.raises(InputError, match=r"Solving 105,120 steps would need about .* horizon\.step_minutes"):
        precool.schedule(precool.Scenario(horizon={"days": 365, "step_minutes": 5}), method, solver)
