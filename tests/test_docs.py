"""The manual's examples run, and what it points to exists."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

import v2g_gym
from v2g_cli.main import cli

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
LIBRARIES = "libraries.md"  # Its examples need more libraries, so libraries.py runs them.
# The README's training script takes two minutes as it stands, so it is tested at a tiny budget.
TINY_BUDGET = {
    "make_vec_env(32,": "make_vec_env(1,",
    "learn(1_500_000)": "learn(1)",
    '"V2GVPP-Home-v0")': '"V2GVPP-Home-v0", days=2)',
}


def blocks(name, language):
    text = PAGES[name].read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_python(code, folder):
    (folder / "page.py").write_text(code, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", [n for n in PAGES if blocks(n, "python") and n != LIBRARIES])
def test_a_pages_python_examples_run_in_order(name, tmp_path):
    code = "\n".join(blocks(name, "python"))
    if name == "README.md":
        for full, tiny in TINY_BUDGET.items():
            assert code.count(full) == 1, full
            code = code.replace(full, tiny)
    run_python(code, tmp_path)


@pytest.mark.parametrize("name", PAGES)
def test_a_pages_commands_use_flags_that_exist(name):
    for line in "".join(blocks(name, "sh")).replace("\\\n", " ").splitlines():
        words, node = shlex.split(line, comments=True), cli
        if words[:1] == ["v2g-gym"]:
            while isinstance(node, click.Group):
                node = node.get_command(None, words.pop(1))
            known = {flag for option in node.params for flag in option.opts + option.secondary_opts}
            assert {word for word in words if word.startswith("--")} <= known


@pytest.mark.parametrize("name", PAGES)
def test_the_files_and_functions_that_a_page_names_exist(name):
    text = PAGES[name].read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (PAGES[name].parent / target).exists(), target
    for function, file in re.findall(r"\[`(\w+)`\]\(([^)]+\.py)\)", text):
        assert re.search(
            rf"(def|class) {function}\b", (PAGES[name].parent / file).read_text(encoding="utf-8")
        )


@pytest.mark.parametrize("name", PAGES)
def test_the_headings_that_a_page_links_to_exist(name):
    page = PAGES[name]
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text("utf-8")):
        text = (page.parent / (file or name)).read_text(encoding="utf-8")
        headings = re.findall(r"^#+ (.+)", text.lower(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], file


def test_the_citation_names_this_version():
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {v2g_gym.__version__}" in lines
