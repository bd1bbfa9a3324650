"""The figures of an independent model of the real fleets: test splits, with no bids."""

import dataclasses

import gymnasium as gym
import pytest

import v2g_gym
from v2g_baselines import make_policy

pytestmark = pytest.mark.usefixtures("real_data")


def at_the_mid_price(name):
    dataset = v2g_gym.load_dataset(name)
    prices = dataset.prices_at(15)
    mid = (prices["shortage"] + prices["surplus"]) / 2
    return dataclasses.replace(dataset, _finest_prices=prices.assign(shortage=mid, surplus=mid))


@pytest.mark.parametrize(
    ("kind", "name", "fee", "counts", "costs"),
    [
        ("Public", "public-2024", 0, (10_000, 135_781, 3897, 487, 0, 0), (12_202, 776, 6494)),
        ("Home", "home-2025", 0, (13_894, 169_577, 10_619, 1754, 0, 0), (15_541, -10_798, 2773)),
        (
            "Home",
            "home-2025",
            0.12,
            (13_894, 169_577, 10_619, 1754, 0, 0),
            (35_890, 17_137, 28_186),
        ),
        ("Work", "work-2025", 0, (5720, 81_923, 4167, 548, 14, 94), (10_429, 1364, 4330)),
    ],
)
def test_a_fleet_lands_on_its_counts_and_costs(kind, name, fee, counts, costs):
    own = {"dataset": at_the_mid_price(name), "import_fee": fee, "split": "test", "days": None}
    env = gym.make(f"V2GVPP-{kind}-v0", **own)
    runs = [v2g_gym.evaluate(make_policy(agent, env), env) for agent in ("asap", "oracle", "mpc")]
    asap, oracle, mpc = totals = [run.ledger.sum() for run in runs]
    sessions, promised, contracts, payoffs, *short = counts
    assert (len(runs[0].sessions), asap["contracts"]) == (sessions, contracts)
    assert runs[0].sessions["billed_kwh"].sum() == pytest.approx(promised, abs=1)
    assert -asap["payoff"] == pytest.approx(payoffs, rel=0.02)
    assert [each.get("shortfall_kwh", 0) for each in (asap, oracle)] == pytest.approx(short, abs=2)

    found, gap = [each["energy_cost"] - each.get("fees", 0) for each in totals], costs[0] - costs[1]
    assert found[0] == pytest.approx(costs[0], rel=0.005)
    assert found[1:] == pytest.approx(costs[1:], abs=0.03 * gap)
    assert asap["profit"] < mpc["profit"] < oracle["profit"]
