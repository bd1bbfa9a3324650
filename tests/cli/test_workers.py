"""Serial runs, local workers and a cluster on 127.0.0.1 give the same results."""

import json
import subprocess
import sys

import pytest

from support import loopback_cluster

# It kills its process in the middle of a run, once for each file named "kill" that it finds.
MORTAL = """
import os, pathlib, signal
import numpy as np
ORDER = pathlib.Path(__file__).with_name("kill")
def make(env):
    def policy(observation):
        if observation["clock"][3] == 100:
            try:
                ORDER.unlink()
            except FileNotFoundError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return -observation["soc"]
    return policy
"""
RUN = (
    "benchmark --json --days 14 --agents mpc,random,mortal:make --seeds 0,1 --sweep kappa=0.2,0.05"
)


def figures(found):
    return [
        {name: row | {"seconds_per_step": None} for name, row in setting["agents"].items()}
        for setting in found["sweep"]
    ]


@pytest.fixture
def serial(command, tmp_path):
    (tmp_path / "mortal.py").write_text(MORTAL)
    expected = figures(command(RUN).json)
    (tmp_path / "kill").touch()
    yield expected
    sys.modules.pop("mortal")
    assert not (tmp_path / "kill").exists()


def test_local_workers_agree_with_a_serial_run_though_one_is_killed(command, serial):
    done = command(RUN, "--workers 2")
    assert figures(done.json) == serial
    assert "a worker died" in done.err


def test_a_cluster_agrees_with_a_serial_run_though_a_worker_is_killed(command, serial):
    with loopback_cluster(workers=2, threads=1) as cluster:
        assert figures(command(RUN, "--scheduler", cluster.scheduler_address).json) == serial


def test_after_a_kill_only_unfinished_runs_are_done(command, serial, tmp_path):
    killed = subprocess.run(
        [sys.executable, "-m", "v2g_cli", *RUN.split(), "--out", "kept"], check=False
    )
    assert killed.returncode == -9
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "kept").iterdir()}
    done = command(RUN, "--out kept")
    assert "4 of 20 runs are taken from kept" in done.err
    assert figures(done.json) == serial
    assert {path: path.stat().st_mtime_ns for path in before} == before


def test_changed_settings_data_or_agents_and_damaged_files_are_noticed(command, tmp_path):
    def taken(*more):
        files = "--sessions s.csv --prices p.csv --timezone UTC --test-from 2024-01-04"
        done = command("benchmark --json --out kept --agents own_rule:make", files, *more)
        sys.modules.pop("own_rule")
        return done.err, json.dumps(done.json["agents"]["own_rule:make"]["profit"])

    def write(energy, share):
        hours = (f"2024-01-{1 + h // 24:02}T{h % 24:02}:00Z,{40 + h % 7},50" for h in range(120))
        (tmp_path / "p.csv").write_text(
            "time,day_ahead_eur_mwh,imbalance_eur_mwh\n" + "\n".join(hours)
        )
        (tmp_path / "s.csv").write_text(
            f"arrival,departure,energy_kwh\n2024-01-04T08:00Z,2024-01-04T15:00Z,{energy}"
        )
        (tmp_path / "own_rule.py").write_text(f"def make(env): return lambda o: {share} * o['soc']")

    write(10, 1)
    profit = taken()[1]
    assert taken() == ("Note: 3 of 3 runs are taken from kept.\n", profit)
    next((tmp_path / "kept").glob("asap*")).write_bytes(b"cut short")
    assert "done again" in taken()[0]
    assert "taken from" not in taken("--retail-price 0.2")[0]
    write(10, 0.25)
    assert "2 of 3 runs" in taken()[0]
    write(12, 1)
    notes, changed = taken()
    assert ("taken from" in notes, "other settings, data" in notes, changed == profit) == (
        False,
        True,
        False,
    )
