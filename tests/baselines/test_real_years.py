"""The figures of an independent model of the same design, on the real data."""

import functools

import pytest

import v2g_agents
import v2g_gym
from support import open_env
from v2g_gym import score

pytestmark = pytest.mark.usefixtures("real_data")


@functools.cache
def year(agent, dataset="nl-2019", **settings):
    env = open_env(dataset, **settings)
    return v2g_gym.evaluate(v2g_agents.make_policy(agent, env), env)


def score_of(agent):
    return score(year(agent), year("asap"), year("oracle"))[0]


def test_2019_has_its_sessions_retail_and_contracts():
    totals = year("asap").ledger.sum()
    assert (len(year("asap").sessions), totals["contracts"], totals["turned_away"]) == (
        10_000,
        5724,
        0,
    )
    assert totals["retail"] == pytest.approx(17_581, abs=1)
    assert totals["payoff"] == pytest.approx(-890, rel=0.02)


def test_the_baselines_land_on_their_energy_costs():
    assert year("asap").energy_cost == pytest.approx(5919, rel=0.005)
    assert year("paper").energy_cost == pytest.approx(4765, rel=0.02)
    assert year("oracle").energy_cost == pytest.approx(1408, abs=70)
    assert year("mpc").energy_cost <= 3931
    assert year("mpc-no-contracts").energy_cost <= 4698
    assert score_of("mpc") < 0.5  # More would suggest a leak.


@pytest.mark.parametrize("dataset", ["nl-2019", "synthetic"])
def test_generated_and_real_data_rank_the_baselines_alike(dataset):
    order = ["asap", "latest", "no-v2g", "paper", "paper-forecast", "mpc", "oracle"]
    assert sorted(order, key=lambda agent: year(agent, dataset).profit) == order


def test_the_shipped_policies_beat_the_papers_controller():
    assert score_of("ppo") >= score_of("paper") + 0.15
    assert v2g_gym.paired_gain(year("sac"), year("paper"))[1][0] > 0


def test_in_2024_mpc_with_newsvendor_bids_beats_no_bids_and_the_paper():
    best = year("mpc", "nl-2024")
    assert best.run["settings"]["bidder"] == "newsvendor"
    for other in (year("mpc", "nl-2024", bidder="none"), year("paper", "nl-2024")):
        assert v2g_gym.paired_gain(best, other)[1][0] > 0
