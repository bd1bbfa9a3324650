"""The kernel, the oracle's LP and the list of terms all count the same money."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import v2g_gym
from meters import metered_site
from support import car, open_env, plants, site, uniform
from v2g_baselines._hindsight import Hindsight
from v2g_baselines._lp import Flows
from v2g_gym import _bill

pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


def check_money(env, seed):
    """Run random actions in the kernel, and hand the flows that came of them to the LP."""
    result = v2g_gym.evaluate(uniform(seed), env, by_car=True)
    future = v2g_gym.look_ahead(env)
    hindsight = Hindsight(v2g_gym.model_of(env), future.stays, future.prices, "auto")

    # In the LP, a shortfall is energy that a car is charged after it has left.
    flow_kwh = np.zeros(len(hindsight.limits.car))
    flow_kwh[hindsight.limits.present] = result.cars["flow_kwh"]
    connected = result.sessions[result.sessions["charger"] >= 0]
    flow_kwh[hindsight.limits.last_step] += connected.get("shortfall_kwh", 0.0)
    lp_profit = hindsight.profit_of(Flows(np.maximum(flow_kwh, 0), np.maximum(-flow_kwh, 0)))

    if (future.prices["surplus"] <= future.prices["shortage"]).all():
        assert lp_profit == pytest.approx(result.profit, abs=1e-6)
    else:  # Where exporting pays more than importing costs, the LP promises only a bound.
        assert lp_profit >= result.profit - 1e-6
    terms = [term.name for term in _bill.terms_that_are_on(result.run["settings"])]
    assert result.ledger[terms].sum(axis=1).to_numpy() == pytest.approx(result.ledger["profit"])


@settings(max_examples=40)
@given(plants() | plants(real=True) | plants(limited=True, real=True), st.integers(0, 99))
def test_in_the_markets_the_lp_finds_the_kernels_money_in_random_flows(plant, seed):
    check_money(open_env(plant[0], **plant[1]), seed)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([None, "day-ahead", "imbalance"]), st.booleans())
def test_with_two_prices_and_a_base_load_the_lp_finds_the_kernels_money(seed, market, has_bids):
    rng = np.random.default_rng(seed)
    cars = [
        car(start, start + rng.uniform(1, 9), rng.uniform(1, 30), stated_departure=start + 6)
        for start in rng.uniform(-96, 48, 60)
    ]
    shortage = rng.normal(0.1, 0.1, 144)
    prices = {"shortage": shortage, "surplus": shortage - rng.uniform(0, 0.1, 144)}
    data = metered_site(cars, *rng.uniform(0, 30, (2, 577)), start="2024-01-31", **prices)
    behind_meter = {"dataset": data, "tariff": v2g_gym.Tariff(0.2, 0.05, market)}
    in_markets = {"dataset": site(cars, start="2024-01-31", **prices)}
    rates = {"peak_price": 9, "import_fee": 0.02, "early_departures": True, "step_minutes": 30}
    check_money(open_env(**(in_markets if has_bids else behind_meter), **rates), seed)
