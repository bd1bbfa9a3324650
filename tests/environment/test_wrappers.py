import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import v2g_gym
from support import car, constant, open_env, play, site, uniform
from v2g_gym import wrappers
from v2g_gym.wrappers import AggregateAction, ControllableReward, PerCar, ScaledObservation


def vector_form(wrapper):
    return getattr(wrappers, f"Vector{wrapper.__name__}")


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize(
    "wrap",
    [
        ScaledObservation,
        ControllableReward,
        AggregateAction,
        PerCar,
        lambda env: AggregateAction(ControllableReward(ScaledObservation(env))),
        lambda env: ScaledObservation(AggregateAction(env)),
    ],
)
def test_a_wrapped_environment_passes_the_checker_and_stays_in_its_space(wrap):
    env = wrap(gym.make("V2GVPP-v0", days=2))
    check_env(env, skip_render_check=True)
    assert all(
        step[4] in env.observation_space for step in play(env, lambda _: env.action_space.sample())
    )


def test_the_controllable_reward_differs_from_profit_by_a_constant():
    rng = np.random.default_rng(0)
    cars = [car(start, start + 6, 25) for start in rng.uniform(-96, 48, 90)]
    env = open_env(site(cars, 0.05, rng.uniform(0.05, 0.2, 144), 0.01), grid_limit_kw=15)
    totals = [
        np.sum(
            [(step[2], step[3]["profit"]) for step in play(ControllableReward(env), policy)], axis=0
        )
        for policy in (constant(1), constant(-1), uniform(0))
    ]
    assert np.ptp([profit for _, profit in totals]) > 1
    assert np.ptp([profit - reward for reward, profit in totals]) < 1e-6


@pytest.mark.parametrize(
    ("share", "flows"),
    [("least-laxity", [0, 11, 1]), ("most-laxity", [2, 0, 10]), ("water-filling", [2, 5, 5])],
)
def test_the_aggregate_action_is_shared_out_by_its_rule(share, flows):
    cars = [car(0, 9, 2), car(0, 4, 22), car(0, 6, 22)]
    env = AggregateAction(open_env(site(cars), contract_hours=0), share)
    info = next(play(env, lambda _: np.zeros(1)))[3]  # Half of 2 + 11 + 11 kWh.
    assert info["charge_kwh"][:3] == pytest.approx(flows, abs=1e-5)


def test_per_car_actions_mean_lower_idle_and_upper():
    env = PerCar(
        open_env(site([car(0, 9, 8)] * 4), menu=v2g_gym.ContractMenu([1], [5], [2]), chargers=4)
    )
    info = next(play(env, lambda _: np.array([-1, 0, 0.5, 1])))[3]
    assert info["charge_kwh"] == pytest.approx([-5, 0, 4, 8], abs=1e-5)


def test_the_cars_rewards_differ_from_their_energy_cost_by_a_constant():
    env, gaps = PerCar(gym.make("V2GVPP-v0", days=3)), []
    for position in (-1, 0, 1):
        infos = [step[3] for step in play(env, lambda _, p=position: np.full(32, p))]
        gaps.append(sum(info["car_rewards"].sum() + info["energy_cost"] for info in infos))
    assert np.ptp(gaps) < 1e-3


@pytest.mark.parametrize(
    ("outer", "inner"),
    [
        (AggregateAction, PerCar),
        (PerCar, AggregateAction),
        (ScaledObservation, PerCar),
        (PerCar, ScaledObservation),
    ],
)
def test_wrappers_that_would_undo_each_other_are_refused(outer, inner):
    with pytest.raises(ValueError, match="has replaced it"):
        vector_form(outer)(vector_form(inner)(gym.make_vec("V2GVPP-v0", 2)))
    with pytest.raises(ValueError, match="has replaced it"):
        outer(inner(gym.make("V2GVPP-v0")))


@pytest.mark.parametrize("wrap", [ScaledObservation, PerCar])
def test_an_inner_change_to_the_observation_shows_through(wrap):
    def blank(seen):
        return {key: 0 * values for key, values in seen.items()}

    env = gym.wrappers.TransformObservation(open_env(site([car(0, 5, 9)])), blank, None)
    assert not wrap(env).reset()[0].any()


@pytest.mark.parametrize(
    "stack",
    [[ScaledObservation, ControllableReward, AggregateAction], [ControllableReward, PerCar]],
)
def test_the_vector_forms_give_what_wrapped_single_environments_give(stack):
    looped = gym.make_vec("V2GVPP-v0", 3, "sync", wrappers=stack, days=1)
    native = gym.make_vec("V2GVPP-v0", 3, days=1)
    for wrapper in stack:
        native = vector_form(wrapper)(native)
    for space in ("observation_space", "action_space"):
        for name in (space, f"single_{space}"):
            assert getattr(native, name) == getattr(looped, name)
    assert native.reset(seed=1)[0] == pytest.approx(looped.reset(seed=1)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (30, *native.action_space.shape)):
        (*ours, info), (*theirs, expected) = native.step(action), looped.step(action)
        for mine, other in zip(ours, theirs, strict=True):
            assert mine == pytest.approx(other, abs=1e-5)
        for key in expected:
            assert info[key] == pytest.approx(expected[key], abs=1e-5), key


def test_a_vector_form_refuses_an_environment_that_it_would_get_wrong():
    with pytest.raises(TypeError, match="do not start with Vector"):
        wrappers.VectorPerCar(gym.make_vec("V2GVPP-v0", 1, "sync"))
    with pytest.raises(ValueError, match="'NextStep' or 'Disabled'"):
        wrappers.VectorPerCar(gym.make_vec("V2GVPP-v0", autoreset_mode="SameStep"))
