"""What is compiled when, what the user is told of it, and how other releases of numba fare."""

import os
import runpy
import subprocess
import sys

import numba
import pytest
from numba.core import caching, codegen

from v2g_gym._fleet.jit import digest_of_sources

SOURCE = """
from v2g_gym._fleet.jit import compiled, inlined

@inlined
def less(x, amount):
    return x - amount

@compiled
def countdown(x):
    return less(less(x, 1), amount=0.5)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Define the functions anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "tiny.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "tiny.py"), run_name=__name__)["countdown"]


def remove_a_class(monkeypatch):
    monkeypatch.delattr(caching, "CompileResultCacheImpl")


def add_a_parameter(monkeypatch):
    reduce = caching.CompileResultCacheImpl.reduce
    monkeypatch.setattr(
        caching.CompileResultCacheImpl, "reduce", lambda self, cres, new=0: reduce(self, cres)
    )


@pytest.mark.parametrize("change", [remove_a_class, add_a_parameter])
def test_numbas_plain_cache_stands_in_when_its_internals_change(start, monkeypatch, change):
    monkeypatch.delitem(sys.modules, "v2g_gym._fleet.cache")
    change(monkeypatch)
    first, second = start(), start()
    assert (first(10), second(10)) == (8.5, 8.5)
    assert type(second._cache) is caching.FunctionCache
    assert len(second.stats.cache_hits) == 1


@pytest.mark.parametrize("version", [(0, 61), (99, 0)])
def test_functions_are_inlined_without_numbas_internals(start, monkeypatch, version):
    monkeypatch.delitem(sys.modules, "v2g_gym._fleet.inlining", raising=False)
    monkeypatch.delattr(codegen, "JITCodeLibrary")
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=version))
    assert start()(10) == 8.5


def test_only_a_process_that_compiles_says_so_and_in_one_line(tmp_path):
    (tmp_path / "tiny.py").write_text(SOURCE + "countdown(1)\ncountdown(1.0)")
    command = [sys.executable, str(tmp_path / "tiny.py")]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    (line,) = cold.stderr.splitlines()
    assert "compiling" in line
    assert "only once" in line
    assert (cold.stdout, warm.stderr) == ("", "")


@pytest.mark.parametrize("name", ["_bill.py", "_fleet/kernel.py"])
def test_an_edit_outdates_the_cache_but_windows_line_ends_do_not(tmp_path, name):
    (tmp_path / "_fleet").mkdir()
    (tmp_path / "_bill.py").touch()

    def digest(source):
        (tmp_path / name).write_bytes(source)
        return digest_of_sources(tmp_path)

    assert digest(b"fee = 1\n") == digest(b"fee = 1\r\n") != digest(b"fee = 2\n")
