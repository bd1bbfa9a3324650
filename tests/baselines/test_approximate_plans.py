"""`plan_together(approximate=True)`, against the exact plan."""

import gymnasium as gym
import numpy as np
import pytest

import v2g_baselines
import v2g_gym

STEPS, CARS, POWER_KW, LIMIT_KW, EFFICIENCY = 96, 14, 8.0, 30.0, 0.9
STEP_HOURS = 0.25
LIMIT_KWH = LIMIT_KW * STEP_HOURS
EXACT_STEPS, WINDOW_STEPS = 8, 16


def model_with(**settings):
    efficiencies = {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    settings = {"days": 2, "bidder": "none"} | efficiencies | settings
    return v2g_gym.model_of(gym.make("V2GVPP-Home-v0", **settings))


@pytest.fixture(scope="module")
def free_peak():
    return model_with()


@pytest.fixture(scope="module")
def peak_charge():
    return model_with(peak_price=3.0)


@pytest.fixture(params=["limit", "peak", "meter", "meter and peak"])
def site(request, free_peak, peak_charge):
    """Return a model, and whether its site is behind a meter."""
    return peak_charge if "peak" in request.param else free_peak, "meter" in request.param


def crowded_garage(seed, behind_meter=False):
    """Return an observation at midnight whose cars just fit under its limit, and a price."""
    rng = np.random.default_rng(seed)
    hours = rng.integers(24, STEPS - 4 * (seed % 3), CARS) * STEP_HOURS
    observation = {
        "hours_left": hours,
        "contract_hours": np.minimum(hours, 12),
        "contract_energy": rng.uniform(0, 15, CARS),
        "energy_needed": rng.uniform(0.5, 1, CARS) * hours * EFFICIENCY * LIMIT_KW / CARS,
        "soc": rng.uniform(0.1, 0.3, CARS),
        "capacity": np.full(CARS, 80.0),
        "max_charge": np.full(CARS, POWER_KW),
        "max_discharge": np.full(CARS, POWER_KW),
        "clock": np.zeros(5),
        "grid_limit": np.array([LIMIT_KW]),
        "peak": np.array([20.0]),
        "commitment": np.zeros(STEPS),
        "spread_forecast": np.full(STEPS, 0.04 * behind_meter),
    }
    if behind_meter:
        observation["base_load"] = rng.uniform(-4, 3, STEPS)
    daily_wave = 0.05 * np.cos(np.arange(STEPS) / STEPS * 2 * np.pi + seed)
    return observation, 0.1 + daily_wave + rng.normal(0, 0.04, STEPS)


def load_of(plan):
    load_kwh = (plan.charge_kwh - plan.discharge_kwh).sum(axis=0)
    return np.pad(load_kwh, (0, STEPS - len(load_kwh)))


def bill(model, observation, price, load_kwh):
    net_kwh = load_kwh + observation.get("base_load", 0)
    rise_kw = max(0, net_kwh.max() / STEP_HOURS - observation["peak"][0])
    spread_cost = observation["spread_forecast"] / 2 @ abs(net_kwh)
    return price @ load_kwh + spread_cost + model.peak_price * 2 / 30.44 * rise_kw


@pytest.mark.parametrize("seed", range(3))
def test_every_car_is_served_and_the_limit_holds_at_first_and_then_on_average(site, seed):
    model, behind_meter = site
    observation, price = crowded_garage(seed, behind_meter)
    plan = model.plan_together(observation, price, approximate=True)
    gained_kwh = plan.charge_kwh * EFFICIENCY - plan.discharge_kwh / EFFICIENCY
    assert gained_kwh.sum(axis=1) == pytest.approx(observation["energy_needed"])
    assert (plan.discharge_kwh.sum(axis=1) <= observation["contract_energy"] + 1e-6).all()

    load_kwh = load_of(plan)
    assert abs(load_kwh[:EXACT_STEPS]).max() <= LIMIT_KWH + 1e-6
    for start in range(EXACT_STEPS, STEPS, WINDOW_STEPS):
        assert abs(load_kwh[start : start + WINDOW_STEPS].mean()) <= LIMIT_KWH + 1e-6


def test_the_four_cheapest_steps_of_a_window_share_four_steps_of_the_limit(free_peak):
    observation, _ = crowded_garage(0)
    observation["hours_left"] = np.full(CARS, 24.0)
    observation["contract_energy"] = np.zeros(CARS)
    observation["energy_needed"] = np.full(CARS, 5 * LIMIT_KWH * EFFICIENCY / CARS)
    price = np.full(STEPS, 0.3)
    pool = [9, 13, 18, 22]
    price[pool] = 0.01, 0.02, 0.03, 0.04
    price[1] = 0.1
    load_kwh = load_of(free_peak.plan_together(observation, price, approximate=True))
    assert load_kwh[pool].sum() == pytest.approx(4 * LIMIT_KWH)
    assert load_kwh[pool].max() > LIMIT_KWH + 0.1
    assert load_kwh[1] == pytest.approx(LIMIT_KWH)


@pytest.mark.parametrize(("price_now", "load_now_kwh"), [(0.09, LIMIT_KWH), (0.11, 0)])
def test_cars_wait_for_a_pool_only_if_its_mean_price_is_lower(free_peak, price_now, load_now_kwh):
    observation, _ = crowded_garage(0)
    observation["hours_left"] = np.full(CARS, 24.0)
    observation["contract_energy"] = np.zeros(CARS)
    observation["energy_needed"] = np.full(CARS, 3 * LIMIT_KWH * EFFICIENCY / CARS)
    price = np.full(STEPS, 0.3)
    price[0] = price_now
    price[[9, 13, 18, 22]] = 0.01, 0.13, 0.13, 0.13
    plan = free_peak.plan_together(observation, price, approximate=True)
    assert plan.first_kwh.sum() == pytest.approx(load_now_kwh)


def bill_of_replanning(model, observation, price):
    """Return the bill of acting on the first step of a new approximate plan in every step."""
    now = dict(observation)
    load_kwh = np.zeros(STEPS)
    for step in range(round(observation["hours_left"].max() / STEP_HOURS)):
        if "base_load" in now:
            now["base_load"] = np.pad(observation["base_load"][step:], (0, step))
        flow_kwh = model.plan_together(now, np.roll(price, -step), approximate=True).first_kwh
        load_kwh[step] = flow_kwh.sum()
        gained_kwh = np.where(flow_kwh > 0, flow_kwh * EFFICIENCY, flow_kwh / EFFICIENCY)
        import_kw = (load_kwh[step] + now.get("base_load", [0])[0]) / STEP_HOURS
        now["peak"] = np.maximum(now["peak"], import_kw)
        now["soc"] = now["soc"] + gained_kwh / now["capacity"]
        now["energy_needed"] = (now["energy_needed"] - gained_kwh).clip(0)
        now["contract_energy"] = (now["contract_energy"] + flow_kwh.clip(max=0)).clip(0)
        for key in ("hours_left", "contract_hours"):
            now[key] = (now[key] - STEP_HOURS).clip(0)
    assert now["energy_needed"].max() < 1e-6
    return bill(model, observation, price, load_kwh)


@pytest.mark.parametrize("behind_meter", [False, True])
def test_acting_on_approximate_plans_costs_about_what_the_exact_plan_does(free_peak, behind_meter):
    model = free_peak
    observation, price = crowded_garage(1, behind_meter)
    least_eur = bill(model, observation, price, load_of(model.plan_together(observation, price)))
    assert bill_of_replanning(model, observation, price) == pytest.approx(least_eur, rel=0.01)


@pytest.mark.parametrize("behind_meter", [False, True])
def test_under_a_peak_charge_the_plan_is_as_cheap_as_the_exact_one(peak_charge, behind_meter):
    observation, price = crowded_garage(1, behind_meter)
    exact_kwh = load_of(peak_charge.plan_together(observation, price))
    load_kwh = load_of(peak_charge.plan_together(observation, price, approximate=True))
    least_eur = bill(peak_charge, observation, price, exact_kwh)
    assert bill(peak_charge, observation, price, load_kwh) == pytest.approx(least_eur)
    assert abs(load_kwh).max() <= LIMIT_KWH + 1e-6


def test_a_lane_gets_the_same_plan_in_a_batch_as_alone(site):
    model, behind_meter = site
    observations, prices = zip(*(crowded_garage(n, behind_meter) for n in range(4)), strict=True)
    observations[1]["hours_left"][3:] = 0  # This lane has too few cars to be pooled.
    lanes = {key: np.array([each[key] for each in observations]) for key in observations[0]}
    batch = model.plan_together(lanes, np.array(prices), approximate=True)
    for lane, observation in enumerate(observations):
        alone = model.plan_together(observation, prices[lane], approximate=True)
        steps = alone.flow_kwh.shape[-1]
        assert batch.flow_kwh[lane, :, :steps].tolist() == alone.flow_kwh.tolist()


def test_a_limit_that_only_a_few_steps_can_reach_is_planned_exactly(free_peak):
    observation, price = crowded_garage(0)
    observation["hours_left"][3:] = 4
    observation["energy_needed"][3:] = 5
    exact = free_peak.plan_together(observation, price)
    approximate = free_peak.plan_together(observation, price, approximate=True)
    assert approximate.flow_kwh.tolist() == exact.flow_kwh.tolist()


@pytest.mark.parametrize("env_id", ["V2GVPP-Home-v0", "V2GVPP-Office-v0"])
@pytest.mark.parametrize(("agent", "expected"), [("smpc", False), ("smpc-online", True)])
def test_smpc_online_plans_approximately_and_smpc_does_not(monkeypatch, env_id, agent, expected):
    asked = set()
    plan_together = v2g_gym.Model.plan_together

    def spy(*arguments, approximate=False):
        asked.add(approximate)
        return plan_together(*arguments, approximate=approximate)

    monkeypatch.setattr(v2g_gym.Model, "plan_together", spy)
    env = gym.make(env_id, days=2, grid_limit_kw=60, retail_price=0.3)
    v2g_gym.evaluate(v2g_baselines.make_policy(agent, env), env)
    assert asked == {expected}
