import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from v2g_cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The tests already run side by side, and so would every library's threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("V2G_GYM_DATA"):
        pytest.skip("V2G_GYM_DATA does not name a folder of real data")
    return Path(os.environ["V2G_GYM_DATA"])


@pytest.fixture(scope="session")
def samples():
    """Files as each released version of each format wrote them."""
    return Path(__file__).parent / "samples"


@pytest.fixture(scope="session")
def releases(samples):
    """The names, settings, flags and JSON keys of each release, the oldest first."""
    return [json.loads(path.read_text()) for path in sorted(samples.glob("release-*.json"))]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `v2g-gym` in an empty folder. Arguments are split at spaces unless they are paths."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "unused")  # Restores sys.path afterwards.

    def run(*parts, fails=False):
        words = [w for p in parts for w in (p.split() if isinstance(p, str) else [str(p)])]
        capsys.readouterr()
        try:
            main(words)
            code = 0
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert (code != 0) == fails, err
        parsed = json.loads(out) if "--json" in words and not fails else None
        return SimpleNamespace(out=out, err=err, json=parsed)

    return run
