"""The fast solvers against Problem 16 in cvxpy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from v2g_baselines._planning import Coupling, plan

from v2g_gym._fleet.planner import JOB, slots
from v2g_gym._fleet.records import RULES

HOURS = 30


def case(seed):
    rng = np.random.default_rng(seed)
    rules, jobs = np.zeros(1, RULES), np.zeros(rng.integers(1, 9), JOB)
    rules["charge_efficiency"], rules["discharge_efficiency"] = rng.choice([0.8, 0.98, 1], 2)
    rules["soc_min"], n = rng.choice([0, 0.03, 0.3]), len(jobs)
    jobs["first_hour"], jobs["hours"] = rng.integers(0, 6, n), rng.integers(1, 25, n)
    jobs["contract_hours"], jobs["contract_kwh"] = rng.integers(0, 26, n), rng.exponential(30, n)
    jobs["capacity_kwh"] = rng.choice([15, 80], n)
    jobs["stored_kwh"] = jobs["capacity_kwh"] * rng.random(n)
    jobs["max_charge_kw"], jobs["max_discharge_kw"] = (
        rng.choice([3, 11], n),
        rng.choice([0, 5, 22], n),
    )
    fits = jobs["hours"] * jobs["max_charge_kw"] * rules["charge_efficiency"]
    room = (jobs["capacity_kwh"] - jobs["stored_kwh"]) * rng.choice([0, 0.5, 1], n)
    jobs["need_kwh"] = np.minimum(fits, room)
    price = rng.normal(rng.choice([-0.03, 0.05]), 0.05, HOURS).round(rng.choice([2, 6]))
    return rng, jobs, price, rules


def load(jobs, schedules):
    job, lead = slots(jobs["hours"])
    net = schedules.charge_kwh - schedules.discharge_kwh
    return np.bincount(jobs["first_hour"][job] + lead, net, HOURS)


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_the_per_car_planner_is_feasible_and_as_cheap_as_the_lp(seed):
    _, jobs, price, rules = case(seed)
    fast, slow = (plan(jobs, price, rules, None, solver) for solver in ("auto", "highs"))
    assert price @ load(jobs, fast) == pytest.approx(price @ load(jobs, slow), abs=1e-7)

    eta_c, eta_d, soc_min = rules.item(0)[:3]
    parts = (np.split(values, jobs["hours"].cumsum()[:-1]) for values in fast)
    for job, charge, discharge, flow in zip(jobs, *parts, strict=True):
        gained = np.cumsum(eta_c * charge - discharge / eta_d)
        assert gained == pytest.approx(
            np.cumsum(np.where(flow > 0, eta_c * flow, flow / eta_d)), abs=1e-9
        )
        assert (gained[-1], gained.max()) == pytest.approx((job["need_kwh"],) * 2, abs=1e-9)
        assert gained.min() >= min(0, soc_min * job["capacity_kwh"] - job["stored_kwh"]) - 1e-9
        assert charge.max() <= job["max_charge_kw"] + 1e-9
        assert discharge.max() <= job["max_discharge_kw"] + 1e-9
        assert discharge.sum() <= job["contract_kwh"] + 1e-9
        assert not discharge[job["contract_hours"] :].any()


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from([None, 4, 25]))
def test_the_coupled_lp_earns_what_its_cvxpy_form_does(seed, limit):
    rng, jobs, price, rules = case(seed)
    sold, spread = rng.normal(-5, 15, HOURS), rng.exponential(0.04, HOURS)
    grid = () if limit is None else (np.full(HOURS, limit), limit, 0.13)

    def earned(solver):
        schedules = plan(jobs, price, rules, Coupling(sold, spread, *grid), solver)
        total, round_trip = load(jobs, schedules), np.prod(rules.item(0)[:2])
        assert np.abs(total).max() <= (limit or np.inf) + 1e-6
        served = (schedules.charge_kwh - schedules.discharge_kwh / round_trip).sum()
        return 0.13 * served - price @ total - spread / 2 @ np.abs(sold + total)

    assert earned("auto") == pytest.approx(earned("highs"), abs=1e-6)


def test_osqp_is_selectable_and_close():
    _, jobs, price, rules = case(3)
    exact, rough = (price @ load(jobs, plan(jobs, price, rules, None, s)) for s in ("auto", "osqp"))
    assert rough == pytest.approx(exact, abs=0.01)
