import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest

import v2g_gym
from support import car, constant, open_env, site
from v2g_gym._market.bids import scenario_bids


def bids(dataset, **settings):
    env = open_env(dataset, **settings)
    return v2g_gym.evaluate(constant(1), env).ledger["commitment_kwh"].to_numpy()


def whole_problem_13(day_ahead, imbalance, stays):
    """Problem 13 with every car's schedule, (9) to (12). Stays are (start, end, kWh, signed)."""
    here = np.array([[start <= hour < end for hour in range(24)] for start, end, _, _ in stays])
    signed = here * np.array([[stay[3]] for stay in stays])
    x, z, ac, ad = (
        cp.Variable(24),
        cp.Variable(24),
        cp.Variable(here.shape),
        cp.Variable(here.shape),
    )
    need = np.array([[stay[2]] for stay in stays])
    stored = 77.6 - need + cp.cumsum(0.98 * ac + ad / 0.98, axis=1)
    constraints = [x >= -11 * here.sum(axis=0), x <= 11 * signed.sum(axis=0)]
    constraints += [ac >= 0, ac <= 11 * here, ad <= 0, ad >= -11 * signed]
    constraints += [stored >= 2.4, stored <= 77.6, stored[:, -1] == 77.6]
    constraints += [x + z + cp.sum(ac + ad, axis=0) == 0]
    cp.Problem(cp.Maximize(x @ day_ahead + z @ imbalance), constraints).solve(cp.HIGHS)
    return x.value, 11 * here.sum(axis=0), 11 * signed.sum(axis=0)


@pytest.mark.parametrize("seed", range(6))
def test_a_scenarios_bid_solves_problem_13(seed):
    rng = np.random.default_rng(seed)
    stays = [
        (s, rng.integers(s + 2, 25), rng.uniform(0, 20), rng.random() < 0.6)
        for s in rng.integers(0, 22, 12)
    ]
    day_ahead, imbalance = rng.normal(0.04, 0.05, (2, 24))
    solved, most_bought, most_sold = whole_problem_13(day_ahead, imbalance, stays)
    fast = scenario_bids((day_ahead - imbalance)[None], most_bought, most_sold)
    assert fast == pytest.approx(solved, abs=1e-6)


def test_the_fast_bids_equal_those_from_cvxpy():
    rng = np.random.default_rng(0)
    cars = [car(start, start + rng.exponential(6), 9) for start in rng.uniform(-240, 96, 300)]
    dataset = site(cars, *rng.normal(0.04, 0.05, (2, 336)).round(2), days=4, past=10)
    assert bids(dataset).any()
    assert bids(dataset) == pytest.approx(bids(dataset, bidder="wait-and-see-cvxpy"), abs=1e-6)


def test_wait_and_see_buys_where_day_ahead_was_cheaper_and_sells_only_what_was_signed():
    daily = [car(day + 8, day + 16, 10) for day in range(-96, 48, 24)]
    dataset = site(daily, 0.05, np.where(np.arange(24) < 12, 0.08, 0.02))
    assert bids(dataset)[7:17].tolist() == [0, -11, -11, -11, -11, 11, 11, 11, 11, 0]
    assert bids(dataset, contract_hours=0)[7:17].tolist() == [0, -11, -11, -11, -11, 0, 0, 0, 0, 0]
    assert not bids(dataset, bidder="none").any()
    assert np.abs(bids(dataset, grid_limit_kw=4)).max() == 4


@pytest.mark.parametrize(("shortage", "bought"), [(0.06, 5), (0.08, 7.5), (0.05, 0)])
def test_the_newsvendor_buys_the_quantile_that_the_two_prices_call_for(shortage, bought):
    loads = [
        car(24 * (day - 12) + 9, 24 * (day - 12) + 10, day) for day in range(11)
    ]  # 0 to 10 kWh
    assert bids(site(loads, 0.05, shortage, 0.04, past=12))[9] == pytest.approx(-bought)


def test_the_newsvendor_at_once_buys_the_load_of_charging_on_arrival():
    """A car comes at 08:00 for 15 kWh. A planner would wait for the cheap afternoon."""
    daily = [car(day + 8, day + 16, 15) for day in range(-288, 48, 24)]
    day_ahead = np.where(np.arange(24) < 12, 0.2, 0.05)
    dataset = site(daily, day_ahead, day_ahead + 0.01, day_ahead - 0.01, past=12)
    at_once = bids(dataset, bidder="newsvendor-at-once", contract_hours=0)
    assert at_once[7:16] == pytest.approx([0, -11, -4, 0, 0, 0, 0, 0, 0])
    assert not bids(dataset, bidder="newsvendor", contract_hours=0)[8:12].any()


def test_the_regression_forecasts_better_than_the_simple_forecasters():
    def error(forecaster):
        env, forecasts = gym.make("V2GVPP-v0", split="val", days=120, forecaster=forecaster), []

        def policy(seen):
            forecasts.append(seen["imbalance_forecast"][0])
            return np.zeros(32)

        return (v2g_gym.evaluate(policy, env).ledger["imbalance_price"] - forecasts).std()

    assert error("look-ahead-perfect") < 1e-6
    assert error("regression") < 0.92 * min(error("day-ahead"), error("hourly-mean"))


def test_a_users_forecaster_is_fitted_on_the_training_prices_alone():
    class Mean:
        def fit(self, prices):
            self.mean = prices["shortage"].mean()

        def __call__(self, view):
            return np.full(24, self.mean)

    env = open_env(site([], np.r_[np.full(96, 0.02), np.full(48, 0.9)]), forecaster=Mean())
    assert env.reset()[0]["imbalance_forecast"] == pytest.approx(0.02)


@pytest.mark.parametrize("role", ["forecaster", "bidder"])
@pytest.mark.parametrize(
    ("answer", "cause"), [([0] * 3, r"shape \(3,\)"), ([np.nan] * 24, "holds nan")]
)
def test_a_bad_answer_from_a_users_function_is_named(role, answer, cause):
    with pytest.raises(ValueError, match=f"The {role} must return 24 finite.*{cause}"):
        open_env(site([]), **{role: lambda view: answer})
