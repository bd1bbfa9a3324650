"""Whatever happens to the compiler's cache, the kernel runs or says why not."""

import errno
import os
import runpy
import subprocess
import sys

import numba
import pytest

from v2g_gym._fleet.jit import DirectCall

SOURCE = """
from v2g_gym._fleet.jit import compiled

@compiled
def shifted(x):
    return x + 0x1234567
"""
SHIFT = 0x1234567


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Define the function anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "tiny.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "tiny.py"), run_name=__name__)["shifted"]


def fill_disk(monkeypatch, suffix=""):
    replace = os.replace

    def refuse(source, target):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)


def other_constant(data):
    return data.replace(SHIFT.to_bytes(4, sys.byteorder), (SHIFT + 1).to_bytes(4, sys.byteorder))


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        *(
            (suffix, damage)
            for suffix in ("nbi", "nbc")
            for damage in (lambda data: b"", lambda data: data[:-40], lambda data: data[::-1])
        ),
        ("nbc", other_constant),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(start, tmp_path, suffix, damage):
    start()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    first, second = start(), start()
    assert (first(1), second(1)) == (SHIFT + 1, SHIFT + 1)
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)


@pytest.mark.parametrize("damaged", [False, True])
def test_a_full_disk_runs_uncached(start, tmp_path, monkeypatch, damaged):
    if damaged:
        start()(1)
        next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    fill_disk(monkeypatch)
    with pytest.warns(UserWarning, match="No space left.*NUMBA_CACHE_DIR"):
        assert start()(1) == SHIFT + 1


def test_a_half_written_cache_never_gives_the_code_for_other_types(start, tmp_path, monkeypatch):
    start()(1)
    next(tmp_path.rglob("*.nbi")).unlink()
    with monkeypatch.context() as patch:
        fill_disk(patch, ".nbc")
        with pytest.warns(UserWarning, match="No space left"):
            start()(0.5)
    assert DirectCall(start()).call(0.5) == SHIFT + 0.5


def test_the_variable_that_switches_numba_off_is_named():
    done = subprocess.run(
        [sys.executable, "-m", "v2g_cli", "benchmark", "--days", "1", "--agents", "asap"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert len(done.stderr.strip().splitlines()) == 1, done.stderr
    assert "NUMBA_DISABLE_JIT" in done.stderr
