import copy
import subprocess
import sys
import threading

import numpy as np
import pytest

import v2g_gym
import v2g_studies
from support import car, site


def mine(env):
    model = v2g_gym.model_of(env)
    return lambda obs: model.action_for(
        model.plan(obs, buy=obs["imbalance_forecast"]).first_kwh, obs
    )


def steady(share):
    return lambda env: lambda obs: share * obs["connected"]


def test_three_lines_on_the_toolkit_score_as_mpc_does(real_data):
    table = v2g_studies.benchmark(["mpc", mine], env="V2GVPP-v0", dataset="nl-2019")
    assert table.frame["score"]["mine"] == pytest.approx(table.frame["score"]["mpc"], abs=0.002)
    assert table.frame["score"]["mine"] == pytest.approx(0.44, abs=0.01)


def test_the_frame_has_the_commands_figures(command, tmp_path):
    table = v2g_studies.benchmark({"<b>": "paper"}, days=2, seeds=[0, 1], kappa=0.1)
    row = command("benchmark --json --agents paper --days 2 --seeds 0,1 --kappa 0.1").json
    row = row["agents"]["paper"]
    assert set(table.frame) == set(row) - {"gain", "gain_interval"}
    assert table.frame.loc["<b>", "profit"] == row["profit"]
    assert [run.profit for run in table.results["<b>"]] == row["profit_by_seed"]
    assert "<td>&lt;b&gt;</td>" in table._repr_html_()
    table.save_report(tmp_path / "report.html")
    assert "&lt;b&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_sweep_adds_a_level_to_the_frame():
    frame = v2g_studies.benchmark(["asap"], days=1, sweep={"retail_price": [0.1, 0.2]}).frame
    assert frame.loc[("0.2", "asap"), "retail"] == pytest.approx(2 * frame["retail"].iloc[0])


def test_a_scripts_own_function_runs_on_workers_with_no_guard(tmp_path):
    (tmp_path / "study.py").write_text(
        "import v2g_studies\n"
        "def full(env): return lambda obs: obs['connected']\n"
        "print(v2g_studies.benchmark([full, 'asap'], days=1, workers=2).frame['profit'].nunique())"
    )
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, check=True
    )
    assert done.stdout.split() == [b"1"]


def test_a_kept_run_is_used_only_for_the_same_function(tmp_path, caplog):
    def cost(share):
        table = v2g_studies.benchmark({"steady": steady(share)}, days=1, out=tmp_path)
        return table.frame["energy_cost"].item()

    assert cost(1) != cost(0)
    assert "3 of 3" not in caplog.text
    cost(1)
    assert "3 of 3" in caplog.text


def test_an_agent_that_steps_a_copy_is_flagged():
    def rollout(env):
        return lambda obs: copy.deepcopy(env).step(obs["connected"])[4]["charge_kwh"] / 11

    table = v2g_studies.benchmark([rollout, mine], days=1)
    assert table.frame["look_ahead"].to_dict() == {"rollout": ["policy"], "mine": []}
    assert "rollout saw the future" in str(table)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"agents": [steady(0), steady(1)]}, "Two agents are called '<lambda>'"),
        ({"agents": {"asap": mine}}, "Two agents are called 'asap'"),
        ({"agents": []}, "at least one"),
        ({"env": "V2GVPP-v1"}, "Did you mean 'V2GVPP-v0'"),
        ({"seeds": []}, "seeds"),
        ({"sweep": {"kappa": 0.1}}, "needs a list"),
        ({"agents": {"a": steady(threading.Lock())}, "workers": 2}, "cannot be pickled"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        v2g_studies.benchmark(**arguments)


def test_tuning_takes_a_function_and_shows_as_a_table():
    prices = 0.2 + 0.15 * np.cos((np.arange(24) - 20) * np.pi / 12)
    dataset = site([car(day + 17, day + 32, 10) for day in range(-96, 24, 24)], prices)
    search = v2g_studies.tune_contracts(mine, dataset=dataset, kappas=[0.4], terms=[1, 6])
    assert search.frame["gain_a_year"][1] > search.frame["gain_a_year"][0] > 0
    assert search.test.profit > search.test_without.profit
    assert "<table>" in search._repr_html_()


def test_a_sweep_pairs_steps_of_different_lengths():
    own = {"dataset": site([car(0.25, 3, 9)], np.arange(4) / 100, per_hour=4), "bidder": "none"}
    frame = v2g_studies.benchmark(
        [mine], against=mine, sweep={"step_minutes": [60, 15]}, **own
    ).frame
    assert frame["gain_over_first"].iloc[1] == pytest.approx(frame["profit"].diff().iloc[1])
    assert frame["gain_over_first"].iloc[1] > 0
