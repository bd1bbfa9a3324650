"""docs/reference.md lists the public names. Each is a promise: add one, but remove none."""

import importlib
import re
from pathlib import Path

import click
import pytest

from v2g_cli.main import cli
from v2g_gym._errors import env_ids

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
MODULES = [
    "v2g_gym",
    "v2g_gym.wrappers",
    "v2g_gym.multiagent",
    "v2g_baselines",
    "v2g_agents",
    "v2g_studies",
]


def listed(heading):
    """The names under a heading. A row that links nowhere or says nothing does not count."""
    _, section = PAGE.read_text(encoding="utf-8").split(f"\n## {heading}\n")
    rows = section.partition("\n## ")[0]
    return sorted(re.findall(r"^\| \[`([^`]+)`\]\([^)]+\) \| [^ |]", rows, re.MULTILINE))


def subcommands(node, *path):
    if not isinstance(node, click.Group):
        yield " ".join(path)
        return
    for name in node.list_commands(None):
        yield from subcommands(node.get_command(None, name), *path, name)


@pytest.mark.parametrize("name", MODULES)
def test_it_lists_a_modules_public_names(name):
    module = importlib.import_module(name)
    assert listed(f"`{name}`") == sorted(module.__all__)
    assert all(hasattr(module, each) for each in module.__all__)


def test_it_lists_the_ids():
    assert listed("Environment ids") == sorted(env_ids())


def test_it_lists_the_subcommands():
    assert listed("Subcommands of `v2g-gym`") == sorted(subcommands(cli))


def test_it_has_no_row_but_those():
    rows = re.findall(r"^\| \[?`", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    names = [each for name in MODULES for each in importlib.import_module(name).__all__]
    assert len(rows) == len([*names, *env_ids(), *subcommands(cli)])
