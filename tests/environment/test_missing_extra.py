"""The advice for a missing extra works however the package was installed."""

import importlib.metadata
import sys
import tomllib
from pathlib import Path

import pytest

from v2g_gym._errors import require_extra

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))


def advice(monkeypatch, extra):
    monkeypatch.setitem(sys.modules, "absent", None)
    with pytest.raises(ModuleNotFoundError) as caught:
        require_extra("absent", extra, "This")
    return str(caught.value)


@pytest.mark.parametrize("extra", ["rl", "cluster", "multiagent", "offline"])
def test_the_advice_names_the_extras_libraries_and_no_others(monkeypatch, extra):
    libraries = PROJECT["project"]["optional-dependencies"][extra]
    command = advice(monkeypatch, extra).split("pip install ")[1].partition(" (")[0]
    assert sorted(command.split()) == sorted(f'"{library}"' for library in libraries)


def test_a_checkout_that_was_never_installed_is_told_to_install_itself(monkeypatch):
    def not_installed(name):
        raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "requires", not_installed)
    assert advice(monkeypatch, "rl").endswith("checkout, run: pip install '.[rl]'")
