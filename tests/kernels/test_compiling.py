import errno
import os

import numba
import numpy as np
import pytest

from cytomedian.kernels import activity, compiling
from cytomedian.kernels.compiling import kernel


def bump(values):
    values[0] += 1


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def run_once():
    """As a new start would. Gives how many versions came from the cache."""
    compiled, values = kernel()(bump), np.zeros(1)
    compiled(values)
    assert values[0] == 1
    assert not activity.is_compiling()
    return sum(compiled.compiled.stats.cache_hits.values())


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbc", 0), ("*.nbi", 0), ("*.nb?", 30)])
def test_cache_files_that_were_cut_short_are_made_again(cache, pattern, kept):
    assert (run_once(), run_once()) == (0, 1)
    for saved in cache.rglob(pattern):
        saved.write_bytes(saved.read_bytes()[:kept])
    assert (run_once(), run_once()) == (0, 1)


def test_a_cache_that_names_a_class_which_has_gone_is_made_again(cache):
    run_once()
    for saved in cache.rglob("*.nbi"):
        saved.write_bytes(saved.read_bytes().replace(b"Array", b"Gone_"))
    assert (run_once(), run_once()) == (0, 1)


def full_disk(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_stops_nothing_even_with_a_damaged_cache(cache, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_disk)
        assert run_once() == 0
    run_once()
    for saved in cache.rglob("*.nbi"):
        saved.write_bytes(b"")
    monkeypatch.setattr(os, "replace", full_disk)
    assert run_once() == 0


def test_no_folder_for_a_cache_stops_nothing(monkeypatch):
    monkeypatch.setattr(os, "makedirs", full_disk)
    assert run_once() == 0


def test_an_upgrade_does_not_run_the_kernels_that_the_last_version_cached(monkeypatch):
    assert (run_once(), run_once()) == (0, 1)
    monkeypatch.setattr(compiling, "__version__", "99.0")
    assert (run_once(), run_once()) == (0, 1)


def test_a_kernel_that_fails_is_not_run_again():
    def bump_and_fail(values):
        values[0] += 1
        raise ValueError("failed")

    values = np.zeros(1)
    with pytest.raises(ValueError, match="failed"):
        kernel()(bump_and_fail)(values)
    assert values[0] == 1
