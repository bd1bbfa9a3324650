"""How the packages hang together."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# A copy of the package compiles the kernel anew, and then takes only a few steps.
QUICK_COMPILER = {"NUMBA_OPT": "0"}


def folder_of(package):
    return Path(importlib.import_module(package).__file__).parent


def python(code, cwd, **environment):
    command = [sys.executable, "-c", code]
    env = os.environ | environment
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)


def test_running_the_shipped_agents_loads_nothing_heavy(tmp_path):
    done = python(
        "import sys, gymnasium as gym, v2g_gym, v2g_agents\n"
        "env = gym.make('V2GVPP-v0')\n"
        "for name in ('paper', 'oracle', 'smpc', 'ppo', 'ppo-fleet'):\n"
        "    v2g_gym.evaluate(v2g_agents.make_policy(name, env), env)\n"
        "print({'cvxpy', 'torch', 'matplotlib', 'distributed'} & set(sys.modules))",
        tmp_path,
    )
    assert done.stdout == "set()\n", done.stderr


def test_the_wheel_runs_the_benchmark_beside_a_users_own_agents_and_baselines(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    for name in ("agents", "baselines"):
        (tmp_path / "work" / name).mkdir(parents=True)
        (tmp_path / "work" / name / "__init__.py").write_text("raise SystemExit('shadowed')")
    done = python(
        "import v2g_cli.main as cli\n"
        "cli.main('benchmark --days 2 --report report.html'.split())\n"
        "print(cli.__file__)",
        tmp_path / "work",
        PYTHONPATH=str(tmp_path / "site"),
        **QUICK_COMPILER,
    )
    assert done.stdout.endswith(f"{tmp_path / 'site' / 'v2g_cli' / 'main.py'}\n"), done.stderr
    assert (tmp_path / "work" / "report.html").exists()


def test_it_runs_where_no_folder_is_writable(tmp_path):
    copy = shutil.copytree(
        folder_of("v2g_gym"), tmp_path / "v2g_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = copy / "_fleet" / "__pycache__"
    blocked.touch()  # A file where a folder is wanted stops even root.
    done = python(
        "import gymnasium as gym, v2g_gym\n"
        "envs = gym.make_vec('V2GVPP-v0', 4, threads=2, bidder='none')\n"
        "envs.reset(seed=0)\n"
        "print(v2g_gym.__file__, envs.step(envs.action_space.sample())[1].shape)",
        tmp_path,
        **dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked)),
        **QUICK_COMPILER,
    )
    assert done.stdout == f"{copy / '__init__.py'} (4,)\n", done.stderr
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(
    ("missing", "arguments", "extra"),
    [
        ("stable_baselines3", "train", "rl"),
        ("minari", "data record --agent mpc", "offline"),
        ("distributed", "benchmark --scheduler 127.0.0.1:1", "cluster"),
    ],
)
def test_a_command_whose_extra_is_missing_says_what_to_install(
    command, monkeypatch, missing, arguments, extra
):
    monkeypatch.setitem(sys.modules, missing, None)
    assert f"pip install '.[{extra}]'" in command(arguments, fails=True).err


def test_the_multi_agent_module_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "v2g_gym.multiagent", raising=False)
    with pytest.raises(ModuleNotFoundError, match=r"\[multiagent\]"):
        importlib.import_module("v2g_gym.multiagent")


def test_the_shipped_policies_weigh_under_a_megabyte():
    sizes = [path.stat().st_size for path in folder_of("v2g_agents").glob("policies/*.npz")]
    assert len(sizes) == 3
    assert sum(sizes) < 1_000_000
