"""The joint planner at a site with a base load, against a plain linear program."""

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest

import v2g_gym

STEPS, CARS, POWER_KW, CAPACITY_KWH, EFFICIENCY = 10, 5, 8.0, 50.0, 0.9


@pytest.fixture(scope="module", params=[0.0, 3.0], ids=["free peak", "peak charge"])
def model(request):
    efficiencies = {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    env = gym.make("V2GVPP-v0", days=2, bidder="none", peak_price=request.param, **efficiencies)
    return v2g_gym.model_of(env)


def random_site(seed):
    """Return an observation at midnight whose cars fit under its limit, a price and a base load."""
    rng = np.random.default_rng(seed)
    hours = np.r_[STEPS, rng.integers(2, STEPS, CARS - 1)]
    need_kwh = rng.uniform(0.5, 2.5, CARS) * hours
    steady_kw = (need_kwh / hours).sum() / EFFICIENCY
    observation = {
        "hours_left": hours,
        "contract_hours": np.minimum(hours, rng.integers(0, STEPS, CARS)),
        "contract_energy": rng.uniform(0, 15, CARS),
        "energy_needed": need_kwh,
        "soc": rng.uniform(0.05, 0.4, CARS),
        "capacity": np.full(CARS, CAPACITY_KWH),
        "max_charge": np.full(CARS, POWER_KW),
        "max_discharge": np.full(CARS, POWER_KW),
        "clock": np.zeros(5),
        "grid_limit": np.array([steady_kw * rng.choice([0, 1.01, 1.5])]),
        "peak": rng.uniform(0, 30, 1),
        "commitment": rng.uniform(-5, 5, STEPS),
        "spread_forecast": rng.uniform(0, 0.1, STEPS) * rng.integers(2),
    }
    base_kwh = rng.uniform(-15, 20, STEPS).round(-1 if seed % 2 else 3) - 25 * (seed % 5 == 0)
    return observation, rng.uniform(0.01, 0.3, STEPS), base_kwh


def bill(model, observation, price, base_kwh, load_kwh):
    """Return what the site pays, less the energy of its base load and its commitments."""
    net_kwh = load_kwh + base_kwh + observation["commitment"]
    rise_kw = cp.pos(cp.max(load_kwh + base_kwh) - observation["peak"][0])
    spread_cost = observation["spread_forecast"] / 2 @ cp.abs(net_kwh)
    return price @ load_kwh + spread_cost + model.peak_price * 2 / 30.44 * rise_kw


def least_bill(model, observation, price, base_kwh):
    charge, discharge = (cp.Variable((CARS, STEPS), nonneg=True) for _ in range(2))
    column = {key: values[:, None] for key, values in observation.items()}
    gained_kwh = cp.cumsum(charge * EFFICIENCY - discharge / EFFICIENCY, axis=1)
    load_kwh = cp.sum(charge - discharge, axis=0)
    constraints = [
        charge <= POWER_KW * (np.arange(STEPS) < column["hours_left"]),
        discharge <= POWER_KW * (np.arange(STEPS) < column["contract_hours"]),
        cp.sum(discharge, axis=1) <= observation["contract_energy"],
        gained_kwh >= np.tile((model.soc_min - column["soc"]) * CAPACITY_KWH, STEPS),
        gained_kwh <= np.tile(column["energy_needed"], STEPS),
        gained_kwh[:, -1] == observation["energy_needed"],
        cp.abs(load_kwh) <= (observation["grid_limit"][0] or 1000),
    ]
    cost = bill(model, observation, price, base_kwh, load_kwh)
    return cp.Problem(cp.Minimize(cost), constraints).solve("HIGHS", canon_backend="SCIPY")


@pytest.mark.parametrize("approximate", [False, True])  # Hourly steps are never pooled.
@pytest.mark.parametrize("seed", range(20))
def test_the_base_load_counts_for_the_peak_and_the_spread_but_not_for_the_limit(
    model, seed, approximate
):
    observation, price, base_kwh = random_site(seed)
    behind_meter = observation | {"base_load": base_kwh}
    plan = model.plan_together(behind_meter, price, approximate=approximate)
    load_kwh = (plan.charge_kwh - plan.discharge_kwh).sum(axis=0)
    assert np.abs(load_kwh).max() <= (observation["grid_limit"][0] or np.inf) + 1e-6
    assert bill(model, observation, price, base_kwh, load_kwh).value == pytest.approx(
        least_bill(model, observation, price, base_kwh), abs=1e-5
    )


def test_each_lane_is_planned_on_its_own_base_load(model):
    observations, prices, bases = zip(*map(random_site, range(6)), strict=True)
    lanes = {key: np.array([each[key] for each in observations]) for key in observations[0]}
    together = model.plan_together(lanes | {"base_load": np.array(bases)}, np.array(prices))
    for lane, observation in enumerate(observations):
        alone = model.plan_together(observation | {"base_load": bases[lane]}, prices[lane])
        assert together.flow_kwh[lane].tolist() == alone.flow_kwh.tolist()


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("base_kwh", [0.0, -1e-15])
def test_a_long_contract_behind_a_meter_with_no_base_load_is_planned(base_kwh, approximate):
    """Nearly every step has a net import of exactly zero, which is hard on the simplex method."""
    model = v2g_gym.model_of(gym.make("V2GVPP-Home-v0", days=1, bidder="none"))
    steps = 96
    hours_ahead = np.arange(steps) / 4
    import_price = np.select([hours_ahead < 0.75, hours_ahead < 12], [0.06, 0.075], 0.087)
    export_price = 0.03
    car = {"hours_left": 20, "contract_hours": 12, "contract_energy": 29, "energy_needed": 13}
    car |= {"soc": 0.8, "capacity": 80, "max_charge": 7.4, "max_discharge": 7.4}
    observation = {key: np.array([value], float) for key, value in car.items()} | {
        "clock": np.zeros(5),
        "grid_limit": np.zeros(1),
        "commitment": np.zeros(steps),
        "base_load": np.full(steps, base_kwh),
        "spread_forecast": import_price - export_price,
    }
    mid_price = (import_price + export_price) / 2
    buy_price = mid_price + 1e-4 * hours_ahead
    plan = model.plan_together(observation, buy_price, mid_price, approximate=approximate)

    # Exporting never pays, so the car only charges, and as early as it can.
    full_step_kwh = 7.4 / 4
    expected_kwh = (13 / 0.933 - full_step_kwh * np.arange(80)).clip(0, full_step_kwh)
    assert plan.flow_kwh[0] == pytest.approx(expected_kwh, abs=1e-4)
