import os
from collections.abc import Callable
from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path: Path) -> Callable[..., Path]:
    """Write lines of text to a file, and return its path."""

    def write_lines(*lines: str, name: str = "export.csv") -> Path:
        path = tmp_path / name
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write_lines


@pytest.fixture
def published() -> Callable[[str], Path]:
    """Find a publisher's file, which the project may not ship."""

    def find(name: str) -> Path:
        if not (folder := os.environ.get("V2G_GYM_DATA")):
            pytest.skip("V2G_GYM_DATA does not name a folder of real data")
        for path in (Path(folder) / name, Path(folder).parent / "formats" / name):
            if path.exists():
                return path
        pytest.skip(f"{name} is neither in V2G_GYM_DATA nor in the formats folder beside it")

    return find
