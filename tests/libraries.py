"""The examples of docs/libraries.md, each by itself. Only `make test-libraries` runs this file."""

import pytest

from test_docs import LIBRARIES, blocks, run_python


@pytest.mark.parametrize("example", blocks(LIBRARIES, "python"), ids=lambda _: "example")
def test_a_librarys_example_runs(example, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    run_python(example, tmp_path)
