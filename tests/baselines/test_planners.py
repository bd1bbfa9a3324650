"""The fast solvers against Problem 16 in cvxpy."""

import dataclasses
import functools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import v2g_gym
from support import open_env, plants, play, site, uniform
from v2g_baselines._controllers import _coupling
from v2g_baselines._lp import Coupling, Limits, Peaks
from v2g_baselines._solvers import solve

HOURS = 30


@functools.cache
def model_with(eta_c, eta_d, soc_min):
    rules = {"charge_efficiency": eta_c, "discharge_efficiency": eta_d, "soc_min": soc_min}
    return v2g_gym.model_of(open_env(site([]), bidder="none", **rules))


def case(seed):
    rng = np.random.default_rng(seed)
    model = model_with(*rng.choice([0.8, 0.98, 1], 2), rng.choice([0, 0.03, 0.3]))
    n = rng.integers(1, 9)
    cars = {
        "step": rng.integers(0, 6, n),
        "hours_left": rng.integers(1, 25, n),
        "contract_hours": rng.integers(0, 26, n),
        "contract_energy": rng.exponential(30, n),
        "capacity": rng.choice([15, 80], n),
        "soc": rng.random(n),
        "max_charge": rng.choice([3, 11], n),
        "max_discharge": rng.choice([0, 5, 22], n),
    }
    fits = cars["hours_left"] * cars["max_charge"] * model.charge_efficiency
    room = cars["capacity"] * (1 - cars["soc"]) * rng.choice([0, 0.5, 1], n)
    cars["energy_needed"] = np.minimum(fits, room)
    price = rng.normal(rng.choice([-0.03, 0.05]), 0.05, HOURS).round(rng.choice([2, 6]))
    return rng, cars, price, model


def by_car(cars, price):
    return price[cars["step"][:, None] + np.arange(cars["hours_left"].max())]


def load(limits, charge, discharge):
    return np.bincount(limits.step, charge - discharge, HOURS)


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_the_per_car_planner_is_feasible_and_as_cheap_as_the_lp(seed):
    _, cars, price, model = case(seed)
    fast, limits = model.plan(cars, buy=by_car(cars, price)), Limits.of(cars, model)
    cost = (by_car(cars, price) * (fast.charge_kwh - fast.discharge_kwh)).sum()
    assert cost == pytest.approx(
        price @ load(limits, *solve(limits, price, None, "highs")), abs=1e-7
    )

    eta_c, eta_d = model.charge_efficiency, model.discharge_efficiency
    for n, (charge, discharge, flow) in enumerate(
        zip(fast.charge_kwh, fast.discharge_kwh, fast.flow_kwh, strict=True)
    ):
        car = {key: values[n] for key, values in cars.items()}
        gained = np.cumsum(eta_c * charge - discharge / eta_d)
        assert gained == pytest.approx(
            np.cumsum(np.where(flow > 0, eta_c * flow, flow / eta_d)), abs=1e-9
        )
        assert (gained[-1], gained.max()) == pytest.approx((car["energy_needed"],) * 2, abs=1e-9)
        assert gained.min() >= min(0, (model.soc_min - car["soc"]) * car["capacity"]) - 1e-9
        assert charge.max() <= car["max_charge"] + 1e-9
        assert discharge.max() <= car["max_discharge"] + 1e-9
        assert discharge.sum() <= car["contract_energy"] + 1e-9
        assert not discharge[car["contract_hours"] :].any()
        assert not flow[car["hours_left"] :].any()


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_with_its_own_prices_to_buy_and_to_sell_each_car_is_as_cheap_as_its_lp(seed):
    rng, cars, price, model = case(seed)
    buy = by_car(cars, price)
    sell = buy - rng.normal(0.02, 0.03, buy.shape)
    own, lead = {key: values[:, None] for key, values in cars.items()}, np.arange(buy.shape[1])
    charge, discharge = cp.Variable(buy.shape, nonneg=True), cp.Variable(buy.shape, nonneg=True)
    gain = model.charge_efficiency * charge - discharge / model.discharge_efficiency
    gained = gain @ np.triu(np.ones((len(lead), len(lead))))
    constraints = [
        charge <= own["max_charge"] * (lead < own["hours_left"]),
        discharge
        <= own["max_discharge"] * (lead < np.minimum(own["hours_left"], own["contract_hours"])),
        cp.sum(discharge, axis=1) <= cars["contract_energy"],
        gained <= own["energy_needed"] + 0 * lead,
        gained >= np.minimum(0, (model.soc_min - own["soc"]) * own["capacity"]) + 0 * lead,
        gained[:, -1] == cars["energy_needed"],
    ]
    cost = cp.sum(cp.multiply(buy, charge) - cp.multiply(sell, discharge))
    best = cp.Problem(cp.Minimize(cost), constraints).solve(cp.HIGHS)
    plan = model.plan(cars, buy, sell)
    assert (buy * plan.charge_kwh - sell * plan.discharge_kwh).sum() == pytest.approx(
        best, abs=1e-5
    )


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from([None, 4, 25]))
def test_the_coupled_lp_earns_what_its_cvxpy_form_does(seed, limit):
    rng, cars, price, model = case(seed)
    sold, spread = rng.normal(-5, 15, HOURS), rng.exponential(0.04, HOURS)
    grid, limits = (
        () if limit is None else (np.full(HOURS, limit), limit, 0.13),
        Limits.of(cars, model),
    )

    def earned(solver):
        charge, discharge = solve(limits, price, Coupling(sold, spread, *grid), solver)
        total = load(limits, charge, discharge)
        assert np.abs(total).max() <= (limit or np.inf) + 1e-6
        served = (charge - discharge / model.charge_efficiency / model.discharge_efficiency).sum()
        return 0.13 * served - price @ total - spread / 2 @ np.abs(sold + total)

    assert earned("auto") == pytest.approx(earned("highs"), abs=1e-6)


def test_osqp_is_selectable_and_close():
    _, cars, price, model = case(3)
    limits = Limits.of(cars, model)
    exact, rough = (price @ load(limits, *solve(limits, price, None, s)) for s in ("highs", "osqp"))
    assert rough == pytest.approx(exact, abs=0.01)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_with_fees_peaks_and_early_leavers_the_coupled_lp_costs_what_its_cvxpy_form_does(seed):
    rng, cars, price, model = case(seed)
    cars["steps"] = rng.integers(1, 25, len(cars["soc"]))
    limits = Limits.of(cars, dataclasses.replace(model, import_fee=0.03, shortfall_price=0.2))
    month, paid = np.arange(HOURS) // 20, rng.uniform(0, 10)
    peaks = Peaks(month, rng.uniform(0, 0.3, 2), np.full(HOURS, paid))

    def cost(solver):
        none = np.zeros(HOURS)
        charge, discharge = solve(limits, price, Coupling(none, none, peaks=peaks), solver)
        total = load(limits, charge * limits.present, discharge)
        rises = [max(0, total[month == n].max() - paid) for n in (0, 1)]
        return price @ total + limits.surcharge @ charge + peaks.price @ rises

    assert cost("auto") == pytest.approx(cost("highs"), abs=1e-6)


@settings(max_examples=60)
@given(plants() | plants(limited=True) | plants(real=True) | plants(limited=True, real=True))
def test_the_joint_plan_is_feasible_and_as_cheap_as_the_lp(plant):
    env = open_env(plant[0], **plant[1])
    model = v2g_gym.model_of(env)
    seen = [step[0] for step in play(env, uniform(0)) if step[0]["connected"].any()]
    for now in seen[:: 1 + len(seen) // 4]:
        limits = Limits.of(now, model)
        price = np.resize(now["imbalance_forecast"].astype(float), limits.step.max() + 1)
        ties = _coupling(model, now, limits, price, 0.0)

        def cost(charge, load, price=price, ties=ties):
            assert np.abs(load).max() <= ties.export_limit_kwh + 1e-4
            peak = ties.peaks and ties.peaks.price[0] * max(0, (load - ties.peaks.paid_kwh).max())
            spread = ties.spread / 2 @ np.abs(load + ties.commitment_kwh)
            return price @ load + model.import_fee * charge.sum() + spread + (peak or 0)

        plan = model.plan_together(now, price + model.import_fee, price)
        gained = (
            plan.charge_kwh * limits.charge_efficiency
            - plan.discharge_kwh / limits.discharge_efficiency
        )
        assert gained.sum(axis=1) == pytest.approx(now["energy_needed"], abs=1e-4)
        assert (now["lower"] - 1e-4 <= plan.first_kwh).all()
        assert (plan.first_kwh <= now["upper"] + 1e-4).all()
        charge, discharge = solve(limits, price, ties, "auto")
        assert cost(
            plan.charge_kwh, (plan.charge_kwh - plan.discharge_kwh).sum(axis=0)
        ) == pytest.approx(cost(charge, np.bincount(limits.step, charge - discharge)), abs=1e-3)
