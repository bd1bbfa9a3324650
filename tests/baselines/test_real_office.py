"""The figures of an independent model of `office-2019`, on its test split.

A cost is the site's bill with the cars less its bill without them, in euros.
"""

import dataclasses

import gymnasium as gym
import pytest

import v2g_gym
from v2g_baselines import make_policy

pytestmark = pytest.mark.usefixtures("real_data")


def run(name, *, has_base_load=True, **settings):
    dataset = v2g_gym.load_dataset("office-2019")
    if not has_base_load:
        dataset = dataclasses.replace(dataset, _meters=None)
    env = gym.make("V2GVPP-Office-v0", dataset=dataset, split="test", days=None, **settings)
    return v2g_gym.evaluate(make_policy(name, env), env)


def cost_in_all(result):
    return result.ledger["retail"].sum() - result.profit


def test_the_office_has_its_sessions_its_building_and_its_solar_energy():
    result = run("no-v2g")
    assert len(result.sessions) == 5804
    assert result.sessions["billed_kwh"].sum() == pytest.approx(83_128, abs=1)
    assert result.ledger["building_kwh"].sum() == pytest.approx(352_141, abs=1)
    assert result.ledger["solar_kwh"].sum() == pytest.approx(142_548, abs=1)


@pytest.mark.parametrize(
    ("has_base_load", "energy", "peak", "in_all"),
    [(True, 6548, 13_618, 20_173), (False, 7114, 17_825, 24_947)],
)
def test_charging_at_once_lands_on_its_costs(has_base_load, energy, peak, in_all):
    result = run("no-v2g", has_base_load=has_base_load)
    total = result.ledger.sum()
    found = (-total["bill"], -total["peak"], cost_in_all(result))
    assert found == pytest.approx((energy, peak, in_all), rel=0.01)
    assert total["shortfall_kwh"] == pytest.approx(14, abs=1)


@pytest.mark.parametrize(
    ("has_base_load", "contract_hours", "in_all"),
    [(True, 0, 7869), (True, 3, 8102), (False, 0, 14_013)],
)
def test_the_oracle_lands_on_its_cost(has_base_load, contract_hours, in_all):
    result = run("oracle", has_base_load=has_base_load, contract_hours=contract_hours)
    assert cost_in_all(result) == pytest.approx(in_all, abs=370)


def test_mpc_costs_no_more_than_the_independent_one():
    assert 7869 < cost_in_all(run("mpc-no-contracts")) <= 11_354
