"""The four ids for the real world."""

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import v2g_agents
import v2g_gym
from v2g_baselines import POLICIES
from v2g_gym.multiagent import parallel_env

IDS = [f"V2GVPP-{kind}-v0" for kind in ("Public", "Home", "Work", "Site")]


@pytest.mark.filterwarnings("error", "ignore:.*ignores the options")
@pytest.mark.parametrize("name", IDS)
def test_an_id_needs_no_download_and_passes_every_checker(name, monkeypatch, tmp_path):
    monkeypatch.setenv("V2G_GYM_DATA", str(tmp_path))
    env = gym.make(name, split="val", days=1, render_mode="ansi")
    check_env(env.unwrapped, skip_render_check=True, skip_close_check=True)
    check_for_sb3(env, skip_render_check=False)
    parallel_api_test(parallel_env(env=name, split="val", days=1), num_cycles=30)


@pytest.mark.parametrize("name", IDS)
def test_every_baseline_runs_on_an_id_and_its_parts_add_up(name, command):
    done = command(
        f"benchmark --env {name} --split val --days 2 --start 2024-12-10 --import-fee 0.01 --json"
    )
    agents = done.json["agents"]
    assert (tuple(agents), done.json["hours"]) == ((*POLICIES, "ppo-fleet"), 48)
    assert "ppo and sac are left out" in done.err
    for row in agents.values():
        parts = ("retail", "day_ahead", "imbalance", "payoff", "shortfall", "fees", "peak")
        assert sum(row[part] for part in parts) == pytest.approx(row["profit"])
        assert row["missed_deadlines"] == 0 > row["fees"]
        assert (row["peak"] < 0) == ("Site" in name)
    assert agents["oracle"]["bound"] >= agents["mpc"]["profit"]


def test_flags_override_an_ids_defaults_and_the_report_follows_its_steps(command, tmp_path):
    flags = "--env V2GVPP-Site-v0 --no-early-departures --step-minutes 30 --days 8 --agents asap"
    found = command("benchmark --json --report r.html --ledgers . --grid-limit-kw inf", flags).json
    assert [found["settings"][key] for key in ("early_departures", "peak_price")] == [False, 3.5]
    assert found["settings"]["grid_limit_kw"] is None
    assert len((tmp_path / "hours.csv").read_text().splitlines()) == 1 + 8 * 48
    assert "-01-01 to " in (page := (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert ("-01-07</h3>" in page, "Peak" in page, "Shortfall" in page) == (True, True, False)


@pytest.mark.filterwarnings("ignore:.*mini-batch size")
@pytest.mark.parametrize("view", ["per-car", "dict"])
def test_a_policy_trains_on_an_id_and_acts_only_where_it_fits(view, tmp_path):
    settings = v2g_agents.TrainSettings(view=view, steps=200, lanes=2, rounds=1, width=8)
    policy = v2g_agents.load_policy(v2g_agents.train(tmp_path, settings, env="V2GVPP-Site-v0"))
    result = v2g_gym.evaluate(policy, gym.make("V2GVPP-Site-v0", split="val", days=None))
    assert result.profit == policy.about["validation_profits"][0]
    with pytest.raises(ValueError, match="with a peak_price"):
        v2g_gym.evaluate(policy, gym.make("V2GVPP-Work-v0", split="val"))
