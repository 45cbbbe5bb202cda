import pytest

from cytomedian.kernels.memory import cgroup_limits


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": "2000\n"}),
        ("0::/job/step", {"job/step/memory.max": "max\n", "job/memory.max": "2000\n"}),
        ("5:cpu:/x\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "2000\n"}),
    ],
)
def test_the_limit_of_a_container_or_a_job_is_found(tmp_path, membership, files):
    assert list(cgroup_limits(tmp_path)) == []
    named = {"proc/self/cgroup": membership} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in named.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_limits(tmp_path)) == [2000]
