import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import v2g_gym
from support import car, constant, extremes, open_env, plants, play, site, uniform


def nearest_by_scheduling(seen, wanted, limit, eta_c, eta_d):
    """The nearest flows after which a whole schedule within the limit still exists."""
    here = seen["connected"] > 0
    seen = {key: seen[key][here].astype(float) for key in seen if len(seen[key]) == len(here)}
    hours = int(seen["hours_left"].max())
    now, later = cp.Variable(here.sum()), cp.Variable((here.sum(), hours), nonneg=True)
    present = np.arange(1, hours + 1) < seen["hours_left"][:, None]
    gained = cp.minimum(eta_c * now, now / eta_d) + eta_c * cp.sum(later, axis=1)
    constraints = [
        now >= seen["lower"] - 1e-6,
        now <= seen["upper"] + 1e-6,
        cp.abs(cp.sum(now)) <= limit + 1e-5,
        later <= present * seen["max_charge"][:, None],
        cp.sum(later, axis=0) <= limit,
        gained >= seen["energy_needed"] * (1 - 2e-7) - 1e-6,
    ]
    cp.Problem(cp.Minimize(cp.sum_squares(now - wanted[here])), constraints).solve(cp.CLARABEL)
    return now.value


@settings(max_examples=25)
@given(plants(limited=True))
def test_the_projection_equals_an_independent_solve(plant):
    dataset, own = plant
    for before, action, _, info, _ in play(open_env(dataset, **own), uniform(1)):
        if before["connected"].any() and before["clock"][0] % 3 == 0:
            wanted = action * np.where(action > 0, before["max_charge"], before["max_discharge"])
            efficiencies = own["charge_efficiency"], own["discharge_efficiency"]
            nearest = nearest_by_scheduling(before, wanted, own["grid_limit_kw"], *efficiencies)
            assert info["charge_kwh"][before["connected"] > 0] == pytest.approx(nearest, abs=0.01)


def test_a_newcomer_gets_what_earlier_promises_leave_and_pays_for_that_alone():
    env = open_env(site([car(0, 2, 16), car(0, 3, 30)]), grid_limit_kw=10, contract_hours=0)
    result = v2g_gym.evaluate(constant(0), env)
    assert result.sessions["billed_kwh"].tolist() == pytest.approx([16, 14])
    assert result.sessions["unserved_kwh"].tolist() == pytest.approx([0, 16])
    assert result.ledger["load_kwh"].iloc[:3].tolist() == pytest.approx([10, 10, 10])
    assert result.ledger["retail"].sum() == pytest.approx(30 * 0.13)


def test_export_is_limited_too():
    menu = v2g_gym.ContractMenu([1], [20], [3])
    env = open_env(site([car(0, 20, 1)] * 3), grid_limit_kw=12, menu=menu)
    info = next(play(env, constant(-1)))[3]
    assert info["charge_kwh"][:3] == pytest.approx([-4, -4, -4])


def test_a_limit_that_never_binds_changes_nothing():
    free, loose = (
        v2g_gym.evaluate(uniform(0), gym.make("V2GVPP-v0", grid_limit_kw=limit)).ledger
        for limit in (None, 10_000)
    )
    assert free.equals(loose)


def test_a_mixed_fleet_under_a_tight_limit_keeps_every_promise_in_every_lane():
    mixed = v2g_gym.generate_dataset(
        train_years=1, capacity_kwh=[30, 80], power_kw=[3.7, 11, 50], no_discharge_share=0.3
    )
    envs = gym.make_vec("V2GVPP-v0", 16, dataset=mixed, grid_limit_kw=12)
    observation, policy, unserved = envs.reset(seed=0)[0], extremes(0), 0
    for _ in range(200):
        observation, _, _, _, info = envs.step(policy(observation))
        assert np.abs(info["charge_kwh"].sum(axis=1)).max() <= 12 + 1e-7
        assert not info["missed_deadlines"].any()
        unserved += info["unserved_kwh"].sum()
    assert unserved > 1000
