from itertools import islice

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import v2g_gym
from support import car, constant, open_env, plants, play, site, uniform

KW_A_CAR = 0.4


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


def crowded_steps(efficiency, minutes, steps, cars=30, lanes=8, **own):
    """Hostile steps of a mixed fleet that asks for more than its limit gives.

    Yields the cars before each step, in full precision, then the action and `info`.
    """
    rng = np.random.default_rng(0)
    fleet = [
        car(
            arrival,
            arrival + rng.uniform(1, 12),
            rng.exponential(8),
            max_charge_kw=rng.choice([3.7, 11, 50]),
            max_discharge_kw=rng.choice([0, 3.7, 22]),
        )
        for arrival in rng.uniform(0, 12, cars)
    ]
    envs = gym.make_vec(
        "V2GVPP-v0",
        lanes,
        dataset=site(fleet, days=1, per_hour=4),
        split="test",
        days=None,
        bidder="none",
        menu=v2g_gym.ContractMenu([5], [2], [4]),
        grid_limit_kw=KW_A_CAR * cars,
        step_minutes=minutes,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        **own,
    )
    envs.reset(seed=0)
    for _ in range(steps):
        action = rng.uniform(-1, 1, envs.action_space.shape)
        action[::4], action[1::4] = np.sign(action[::4]), -abs(action[1::4])
        yield envs.unwrapped._batch.state.cars.copy(), action, envs.step(action)[4]


def nearest_by_horizons(cars, wanted, limit, efficiency):
    """The QP as it stands: after the flows, what is due within each k steps fits k steps."""
    k = np.arange(1, cars["steps_left"].max() + 1)
    can_wait = cars["max_charge_kwh"] * np.maximum(0, cars["steps_left"] - 1 - k[:, None])
    due = cars["need_kwh"] / efficiency - can_wait
    flow = cp.Variable(len(cars))
    refill = cp.minimum(flow, flow / efficiency**2)
    constraints = [
        flow >= cars["lower_kwh"],
        flow <= cars["upper_kwh"],
        cp.abs(cp.sum(flow)) <= limit + 1e-11,
        cp.sum(cp.pos(due - cp.vstack([refill] * len(k))), axis=1) <= limit * k + 1e-11,
    ]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(flow - wanted)), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-14, tol_gap_rel=1e-14, tol_feas=1e-12)
    return flow.value


@pytest.mark.parametrize(
    ("efficiency", "minutes"), [(1.0, 60), (0.9999, 60), (0.7, 60), (0.933, 15)]
)
def test_the_projection_equals_its_plain_form(efficiency, minutes):
    limit, unevenly_moved = KW_A_CAR * 30 * minutes / 60, 0
    steps = crowded_steps(efficiency, minutes, 900 // minutes)
    for fleets, actions, info in islice(steps, 240 // minutes, None, 60 // minutes):
        for fleet, action, granted in zip(
            fleets[2:], actions[2:], info["charge_kwh"][2:], strict=True
        ):
            here = fleet["steps_left"] > 0
            wanted = action * np.where(
                action > 0, fleet["max_charge_kwh"], fleet["max_discharge_kwh"]
            )
            cars, wanted, flow = fleet[here], wanted[here], granted[here]
            nearest = nearest_by_horizons(cars, wanted, limit, efficiency)
            assert flow == pytest.approx(nearest, abs=1e-5)
            inside = (cars["lower_kwh"] < flow) & (flow < cars["upper_kwh"])
            unevenly_moved += len(np.unique((flow - wanted)[inside].round(6))) > 1
    assert unevenly_moved >= 5


@pytest.mark.parametrize("efficiency", [1.0, 1 - 1e-15, 1 - 1e-9, 0.9999, 0.7])
@pytest.mark.parametrize(("minutes", "cars", "lanes"), [(60, 30, 64), (15, 30, 16), (60, 2000, 2)])
def test_a_fleet_on_its_limit_keeps_every_promise_in_every_lane(efficiency, minutes, cars, lanes):
    limit, unserved, discharged = KW_A_CAR * cars * minutes / 60, 0, 0
    for fleets, _, info in crowded_steps(efficiency, minutes, 1440 // minutes, cars, lanes):
        flow = info["charge_kwh"]
        assert ((fleets["lower_kwh"] <= flow) & (flow <= fleets["upper_kwh"])).all()
        assert np.abs(flow.sum(axis=1)).max() <= limit + 1e-8
        assert not info["missed_deadlines"].any()
        unserved += info["unserved_kwh"].sum()
        discharged += info["discharged_kwh"].sum()
    assert min(unserved, discharged) > lanes


def test_threads_do_not_share_the_projections_scratch():
    one, two = (crowded_steps(0.9, 60, 24, cars=200, lanes=64, threads=n) for n in (1, 2))
    for (_, _, alone), (_, _, shared) in zip(one, two, strict=True):
        assert np.array_equal(alone["charge_kwh"], shared["charge_kwh"])
