"""Studies do not rely on what only Linux does. These tests imitate what Windows does instead."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import v2g_agents
import v2g_baselines
import v2g_gym
import v2g_studies
from v2g_studies._runs.job import release

# On Windows a process keeps its parent's id after the parent has ended.
AGENT_THAT_NEVER_ENDS = """
import os, time
def make(env):
    parent = os.getppid()
    os.getppid = lambda: parent
    print("worker", os.getpid(), flush=True)
    time.sleep(600)
"""
STUDY = """
from v2g_agents import find_agent
from v2g_studies._runs.job import Job, resolved
from v2g_studies._runs.workers import run_jobs
job = Job("stuck", find_agent("stuck:make"), 0, resolved("V2GVPP-v0", {"bidder": "none"}))
list(run_jobs([job], 2, None, None, None))
"""


def test_a_worker_ends_with_its_killed_parent_though_the_parents_id_stays(tmp_path):
    (tmp_path / "stuck.py").write_text(AGENT_THAT_NEVER_ENDS)
    command = [sys.executable, "-c", STUDY]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as study:
        greeting = next(line for line in study.stderr if line.startswith("worker "))
        study.kill()
        try:
            study.communicate(timeout=60)  # The worker holds stderr open for as long as it lives.
        except subprocess.TimeoutExpired:
            os.kill(int(greeting.split()[1]), signal.SIGTERM)
            pytest.fail("The worker outlived its parent.")


def test_a_checkout_with_crlf_line_ends_is_the_same_release_until_it_is_edited(tmp_path):
    for package in (v2g_gym, v2g_baselines, v2g_agents, v2g_studies):
        without_caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(package.__path__[0], tmp_path / package.__name__, ignore=without_caches)
    for file in [*tmp_path.rglob("*.py"), *tmp_path.rglob("*.json")]:
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))

    def release_of_copy():
        code = "from v2g_studies._runs.job import release; print(release())"
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
        return printed.strip()

    assert release_of_copy() == release()
    with (tmp_path / "v2g_studies" / "__init__.py").open("ab") as file:
        file.write(b"EDITED = True\r\n")
    assert release_of_copy() != release()


@pytest.mark.parametrize("name", ["portable_rule:make", "own.npz"])
def test_an_agent_is_sent_without_paths_that_only_this_system_can_unpickle(
    name, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("portable_rule.py").write_text("def make(env): return None")
    shutil.copy(Path(v2g_agents.__file__).with_name("policies") / "ppo.npz", "own.npz")
    found = v2g_agents.find_agent(name)
    sent = pickle.dumps(found)
    assert type(tmp_path).__name__.encode() not in sent
    assert pickle.loads(sent) == found
    sys.modules.pop("portable_rule", None)


def test_a_windows_path_to_a_module_is_refused_with_the_form_to_use():
    with pytest.raises(ValueError, match="not of the form module:function, such as my_agent:make"):
        v2g_agents.find_agent(r"C:\agents\my.py:make")


def test_a_snapshot_holds_the_current_folders_modules_though_it_goes_by_another_name(
    tmp_path, monkeypatch
):
    def agent(env):
        import portable_knob

        return portable_knob.SHARE

    # Windows reports the current folder as it was entered, for example by its short name.
    (tmp_path / "inner").mkdir()
    monkeypatch.setattr(Path, "cwd", lambda: tmp_path / "inner" / "..")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "portable_knob.py").write_text("SHARE = 0.1")
    snapshot = v2g_agents.Snapshot(agent)
    (tmp_path / "portable_knob.py").write_text("SHARE = 0.9")
    with snapshot.opened() as held:
        share = held(None)
    del sys.modules["portable_knob"]
    assert share == 0.1
