"""The examples of docs/libraries.md, each by itself. Only `make test-libraries` runs this file."""

import pytest

from test_docs import LIBRARIES, PAGES, blocks, run_python


def heading_above(example):
    """Return the library's name, by which the Makefile picks the examples for an environment."""
    text_before, _ = PAGES[LIBRARIES].read_text(encoding="utf-8").split(example)
    return text_before.split("\n## ")[-1].splitlines()[0]


@pytest.fixture(autouse=True)
def _keep_ray_on_this_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # Loopback only, on Linux too.
    # Without this file, Ray asks the clouds' metadata addresses where it is running.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.mark.parametrize("example", blocks(LIBRARIES, "python"), ids=heading_above)
def test_a_librarys_example_runs(example, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    run_python(example, tmp_path)
