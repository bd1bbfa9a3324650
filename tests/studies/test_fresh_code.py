"""Neither this process nor a worker that outlives a study runs other code than the user's own."""

import importlib
import os
import py_compile
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import v2g_agents
import v2g_gym
import v2g_studies
from support import car, loopback_cluster, site

SITE = site([car(0, 6, 15)], [0.01, 0.02, 0.03, 0.04, 0.05, 0.06], days=1)
POLICY = "lambda obs: SHARE * obs['connected']"
# In each layout the last file is the one that is edited.
LAYOUTS = {
    "alone": {"rule.py": f"def make(env): return {POLICY}\nSHARE = %s"},
    "beside": {
        "rule.py": f"from knob import SHARE\ndef make(env): return {POLICY}",
        "knob.py": "SHARE = %s",
    },
    "late, in a package": {
        "rule.py": f"def make(env):\n from parts.near import SHARE\n return {POLICY}",
        "parts/near.py": "from . import knob\nSHARE = knob.SHARE",
        "parts/knob.py": "SHARE = %s",
    },
    "by a computed name": {
        "rule.py": f"SHARE = __import__('kn' + 'ob').SHARE\ndef make(env): return {POLICY}",
        "knob.py": "SHARE = %s",
    },
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("rule", "knob", "parts", "parts.near", "parts.knob"):
        sys.modules.pop(name, None)


@pytest.fixture(scope="module")
def scheduler():
    with loopback_cluster(workers=1, threads=2) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=["here", "cluster"])
def place(request):
    return {"scheduler": request.getfixturevalue("scheduler")} if request.param == "cluster" else {}


def write(layout, share):
    """An edit leaves the size and the time as they were, so Python would trust the old .pyc."""
    for name, text in LAYOUTS[layout].items():
        path = Path(name)
        path.parent.mkdir(exist_ok=True)
        if path.exists():
            py_compile.compile(name)
        path.write_text(text.replace("%s", str(share)))
        os.utime(path, (1e9, 1e9))


def shares(agent="rule:make", **options):
    """The share of full power at which the agent charged, for each seed."""
    table = v2g_studies.benchmark({"own": agent}, dataset=SITE, contract_hours=0, **options)
    return [round(run.ledger["load_kwh"].iloc[0] / 11, 3) for run in table.results["own"]]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_is_run_and_kept_under_its_own_digest(layout, place, caplog):
    for share in (0.1, 0.9):
        write(layout, share)
        assert shares(out="kept", **place) == [share]
    write(layout, 0.1)
    assert shares(out="kept") == [0.1]
    assert "3 of 3 runs are taken" in caplog.text


def test_an_edit_in_mid_run_changes_nothing_until_the_next_study(place):
    layout = "late, in a package"
    write(layout, 0.1)
    editing = {"progress": lambda done: write(layout, 0.9)}
    assert shares(seeds=[0, 1, 2], out="kept", **editing, **place) == [0.1] * 3
    assert shares(seeds=[0, 1, 2], out="kept", **place) == [0.9] * 3


def test_a_function_runs_as_it_is_in_memory_and_is_not_kept_as_its_edited_file(place):
    write("beside", 0.1)
    old = importlib.import_module("rule").make
    Path("rule.py").write_text(f"SHARE = 0.9\ndef make(env): return {POLICY}")
    assert shares(old, out="kept", **place) == [0.1]
    del sys.modules["rule"]
    assert shares(importlib.import_module("rule").make, out="kept", **place) == [0.9]


def test_what_a_function_imports_late_is_fresh_too(place):
    for share in (0.1, 0.9):
        write("late, in a package", share)
        assert shares(importlib.import_module("rule").make, out="kept", **place) == [share]


def test_a_function_with_a_class_is_recognised_again(caplog):
    Path("rule.py").write_text(
        "class Rule:\n def __call__(self, obs): return obs['connected']\n"
        "def make(env): return Rule()"
    )
    for _ in range(2):
        shares(importlib.import_module("rule").make, out="kept")
        del sys.modules["rule"]
    assert "3 of 3 runs are taken" in caplog.text


def test_a_function_whose_module_cannot_be_pickled_goes_by_its_file(place, recwarn):
    Path("rule.py").write_text(
        "import threading\nLOCK, SHARE = threading.Lock(), 0.5\n"
        f"def make(env): return LOCK and ({POLICY})"
    )
    assert shares(importlib.import_module("rule").make, out="kept", **place) == [0.5]
    assert any("go by that module's file" in str(each.message) for each in recwarn)


def test_an_edited_forecaster_is_run(place):
    def profit(sign):
        Path("rule.py").write_text(f"def guess(view): return {sign}view.day_ahead")
        options = {"dataset": SITE, "forecaster": "rule:guess", "bidder": "none"}
        return v2g_studies.benchmark("mpc", **options, **place).frame["profit"].item()

    assert profit("+") > profit("-")


def test_the_users_own_import_is_left_alone_and_a_value_set_by_hand_is_pointed_out():
    write("alone", 0.1)
    rule = importlib.import_module("rule")
    rule.SHARE = 0.5
    with pytest.warns(UserWarning, match=r"rule\.SHARE is 0\.5 in memory"):
        assert shares() == [0.1]
    assert shares(rule.make) == [0.5]
    assert importlib.reload(rule) is rule


def test_a_policy_file_that_differs_on_the_worker_is_refused(scheduler):
    shipped = Path(v2g_agents.__file__).with_name("policies")
    found = v2g_agents.find_agent(shutil.copy(shipped / "ppo.npz", "own.npz"))
    shutil.copy(shipped / "sac.npz", "own.npz")
    with pytest.raises(ValueError, match=r"own\.npz is not the file that the run began with"):
        shares(found, out="kept", scheduler=scheduler)
    assert not list(Path("kept").glob("own*"))


def test_a_worker_with_another_release_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr(v2g_gym, "__version__", "0.9")
    with pytest.raises(ValueError, match=r"another v2g-gym .* than this machine \(0\.9"):
        shares("paper", scheduler=scheduler)


def test_losing_the_scheduler_takes_one_line_and_keeps_what_is_finished():
    Path("rule.py").write_text(
        "import os, pathlib, signal, time\n"
        "def make(env):\n"
        "    while not list(pathlib.Path('kept').glob('*.result.zip')): time.sleep(0.05)\n"
        "    os.kill(os.getpid(), signal.SIGKILL)"
    )
    serve = (
        "import distributed, time\n"
        "cluster = distributed.LocalCluster(1, 2, processes=False, protocol='tcp', "
        "host='127.0.0.1', dashboard_address=None, "
        "scheduler_kwargs={'dashboard': False, 'dashboard_address': '127.0.0.1:0'})\n"
        "print(cluster.scheduler_address, flush=True)\n"
        "time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", serve], stdout=subprocess.PIPE, text=True) as host:
        try:
            flags = f"--days 1 --agents rule:make --out kept --scheduler {host.stdout.readline()}"
            command = [sys.executable, "-m", "v2g_cli", "benchmark", *flags.split()]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        finally:
            host.kill()
    assert done.stderr.strip().startswith("Error: Lost the Dask scheduler"), done.stderr
    assert (done.returncode, len(done.stderr.strip().splitlines())) == (1, 1), done.stderr
    assert list(Path("kept").glob("*.result.zip"))


def test_a_models_statistics_are_watched_with_it():
    Path("model.zip").touch()
    found = v2g_agents.find_agent("model.zip")
    Path("model_vecnormalize.pkl").touch()
    with pytest.raises(ValueError, match=r"vecnormalize\.pkl is not the file that the run began"):
        shares(found)
