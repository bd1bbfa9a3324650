import copy
import dataclasses
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

import v2g_gym
from support import car, constant, open_env, play, site
from v2g_gym.wrappers import PerCar

MENU = v2g_gym.ContractMenu([0.5], [5], [2])
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "chargers": 2, "menu": MENU}


@pytest.mark.parametrize(
    "make",
    [
        lambda **settings: PerCar(gym.make("V2GVPP-v0", **settings)),
        lambda **settings: gym.make_vec("V2GVPP-v0", 2, **settings),
        lambda **settings: gym.make_vec("V2GVPP-v0", 2, "sync", **settings),
    ],
)
def test_the_model_holds_the_rules_through_wrappers_and_vectors(make):
    model = v2g_gym.model_of(make(charge_efficiency=0.9, grid_limit_kw=30, menu=MENU))
    assert (model.step_hours, model.charge_efficiency, model.grid_limit_kw) == (1, 0.9, 30)
    assert (model.menu, model.retail_price, model.soc_min) == (MENU, 0.13, 0.03)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.retail_price = 1


def test_another_kind_of_environment_has_no_model():
    with pytest.raises(TypeError, match="environment of v2g-gym"):
        v2g_gym.model_of(gym.make("CartPole-v1"))


def test_the_model_is_the_same_whatever_comes_after_the_training_split():
    def model(later):
        prices = np.r_[np.full(96, 0.05), np.full(48, later)]
        return v2g_gym.model_of(open_env(site([car(-50, -40, 9), car(3, 9, 99 * later)], prices)))

    assert pickle.dumps(model(0.1)) == pickle.dumps(model(0.2))
    assert (len(model(0.1).training.prices), len(model(0.1).training.sessions)) == (96, 1)


@pytest.mark.parametrize("forecaster", ["regression", lambda view: 2 * view.day_ahead])
def test_the_training_forecasts_are_what_the_observation_showed_and_what_came(forecaster):
    day_ahead, imbalance = np.random.default_rng(0).uniform(0, 0.2, (2, 4 * 24 * 12))
    data = site([], day_ahead, imbalance, past=10, per_hour=4)
    env = open_env(data, split="train", step_minutes=15, forecaster=forecaster, bidder="none")
    seen, real = v2g_gym.model_of(env).training.forecasts(days=2)
    observation, _ = env.reset(seed=0)
    for _ in range(5 * 96 + 1):  # Of eight days of training, the last is only ever forecast.
        observation = env.step(np.zeros(32))[0]
    assert {key: rows[0].tolist() for key, rows in seen.items() if key != "clock"} == {
        key: observation[key].tolist() for key in seen if key != "clock"
    }
    assert seen["clock"][0, :3].tolist() == observation["clock"][:3].tolist()
    assert real[-1] == pytest.approx(imbalance[7 * 96 : 8 * 96])
    assert len(real) == 2 * 96


def test_a_plan_is_as_worked_by_hand():
    env = open_env(site([car(0, 5, 15), car(0, 3, 4)]), **LOSSLESS)
    model, (seen, _) = v2g_gym.model_of(env), env.reset(seed=0)
    plan = model.plan(seen, buy=[0.3, 0.1, 0.2])  # The fourth and fifth hours repeat the first two.
    assert plan.flow_kwh.tolist() == [[-5, 11, 0, 0, 9], [-5, 9, 0, 0, 0]]
    assert model.plan(seen, [0.3, 0.1, 0.2], sell=0.05).first_kwh.tolist() == [0, 0]
    assert model.plan(seen, [[0.3, 0.1], [0.1, 0.3]], sell=0).first_kwh.tolist() == [0, 4]
    info = env.step(model.action_for(plan.first_kwh, seen))[4]
    assert info["charge_kwh"] == pytest.approx([-5, -5])


@pytest.mark.parametrize("shape", [(24,), (6, 24), (6, 32, 24)])
def test_all_lanes_are_planned_in_one_call_as_each_is_alone(shape):
    envs = gym.make_vec("V2GVPP-v0", 6)
    model, _ = v2g_gym.model_of(envs), envs.reset(seed=0)
    for _ in range(14):
        seen = envs.step(np.zeros((6, 32)))[0]
    buy = np.random.default_rng(0).normal(0.05, 0.05, shape)
    actions = model.action_for(model.plan(seen, buy, buy - 0.01).first_kwh, seen)
    assert actions.min() < 0 < actions.max()
    for lane, action in enumerate(actions):
        own, price = {key: seen[key][lane] for key in seen}, buy if buy.ndim == 1 else buy[lane]
        assert (
            action == model.action_for(model.plan(own, price, price - 0.01).first_kwh, own)
        ).all()


@pytest.mark.parametrize(
    ("buy", "cause"),
    [(np.ones((5, 24)), r"\(32, steps\), not \(5, 24\)"), ([], "shape"), ([np.nan], "finite")],
)
def test_bad_prices_are_named(buy, cause):
    env = gym.make("V2GVPP-v0")
    with pytest.raises(ValueError, match=f"buy must .*{cause}"):
        v2g_gym.model_of(env).plan(env.reset()[0], buy)


def test_the_future_is_what_the_episode_then_shows():
    env = gym.make("V2GVPP-v0", days=2)
    with pytest.raises(gym.error.ResetNeeded, match=r"after env\.reset"):
        v2g_gym.look_ahead(env)
    for step, (seen, _, _, info, _) in enumerate(play(env, constant(0))):
        future = v2g_gym.look_ahead(env)
        assert future.prices["shortage"].iloc[step] == info["imbalance_price"]
        new = future.stays[future.stays["step"] == step]
        for key in new.columns.drop(["step", "steps", "charger", "payoff"]):
            assert seen[key][new["charger"]] == pytest.approx(new[key].to_numpy(), abs=1e-5)
    assert len(future.stays) > 20


@pytest.mark.parametrize(
    "peek", [v2g_gym.look_ahead, copy.deepcopy, pickle.dumps, lambda e: copy.copy(e.unwrapped)]
)
def test_a_policy_that_looks_ahead_or_copies_the_environment_is_flagged_and_no_other(peek):
    env = gym.make("V2GVPP-v0", days=1)

    def peeking(seen):
        if seen["clock"][0] == 5:
            peek(env)
        return seen["connected"]

    assert v2g_gym.evaluate(peeking, env).look_ahead == ("policy",)
    for each in (copy.deepcopy(env), env):
        assert v2g_gym.evaluate(constant(1), each).look_ahead == ()


def test_a_look_at_an_episode_before_it_is_run_again_is_flagged():
    env = gym.make("V2GVPP-v0", days=1)
    env.reset(seed=0)
    v2g_gym.look_ahead(env)
    assert v2g_gym.evaluate(constant(1), env, seed=0).look_ahead == ("policy",)


def test_a_joint_plan_leaves_room_for_other_cars():
    env = open_env(site([car(0, 3, 6), car(0, 3, 6)]), grid_limit_kw=10, contract_hours=0)
    model, (seen, _) = v2g_gym.model_of(env), env.reset(seed=0)
    alone, crowded = (model.plan_together(seen, [0.1, 0.2, 0.3], other_kwh=o) for o in (0, [7, 4]))
    assert alone.flow_kwh.sum(axis=0) == pytest.approx([10, 2, 0], abs=1e-5)
    narrow = model.plan_together(seen | {"grid_limit": 7}, [0.1, 0.2, 0.3], other_kwh=2)
    assert narrow.flow_kwh.sum(axis=0) == pytest.approx([5, 5, 2], abs=1e-5)
    assert crowded.flow_kwh.sum(axis=0) == pytest.approx([3, 6, 3], abs=1e-5)


@pytest.mark.parametrize("change", [{"hours_left": 0.25}, {"soc": np.nan}, {"max_charge": -1}])
def test_a_car_that_cannot_be_planned_is_named(change):
    env = open_env(site([car(0, 3, 6)]))
    seen = env.reset()[0] | {key: np.full(32, value) for key, value in change.items()}
    with pytest.raises(ValueError, match="A car to plan needs"):
        v2g_gym.model_of(env).plan(seen, [0.1])


def test_a_joint_plan_reaches_over_a_stay_of_weeks():
    env = open_env(site([car(0, 300, 30)] * 2, days=13), grid_limit_kw=0.25, contract_hours=0)
    plan = v2g_gym.model_of(env).plan_together(env.reset(seed=0)[0], np.arange(300) / 1000)
    assert plan.flow_kwh.sum(axis=0) == pytest.approx([0.25] * 240 + [0] * 60, abs=1e-4)


def test_a_wrappers_observation_is_refused():
    env = PerCar(gym.make("V2GVPP-v0"))
    with pytest.raises(TypeError, match="own observation"):
        v2g_gym.model_of(env).plan(env.reset()[0], [0.1])


def test_a_partial_is_flagged_as_its_function_is():
    def look_ahead_rule(share, seen):
        return share * seen["connected"]

    result = v2g_gym.evaluate(functools.partial(look_ahead_rule, 1), gym.make("V2GVPP-v0", days=1))
    assert result.look_ahead == ("policy",)
