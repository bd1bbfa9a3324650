"""What keeps a score honest: a place to train, the plant's own books, and the flag for peeking."""

import time

import gymnasium as gym
import numba
import numpy as np
import pytest

import v2g_gym
from support import constant
from v2g_gym.wrappers import PerCar


@pytest.fixture
def env():
    return gym.make("V2GVPP-v0", split="test", days=1)


def test_a_training_environment_has_the_same_spaces_and_only_training_days():
    scored = gym.make("V2GVPP-v0", split="test", days=2, chargers=9, peak_price=2, step_minutes=60)
    practice = v2g_gym.training_env(PerCar(scored))
    assert practice.observation_space == scored.observation_space
    assert practice.action_space == scored.action_space
    assert v2g_gym.model_of(practice).episode_days == 7
    first, last = v2g_gym.load_dataset("synthetic").splits["train"]
    assert all(first <= practice.reset(seed=seed)[1]["start"] <= last for seed in range(30))


def test_a_training_environment_can_be_a_batch_with_other_settings(env):
    batch = v2g_gym.training_env(env, 3, days=2)
    assert batch.reset(seed=0)[0]["connected"].shape == (3, 32)
    assert v2g_gym.model_of(v2g_gym.training_env(batch)).settings["split"] == "train"
    assert v2g_gym.model_of(batch).episode_days == 2


@pytest.mark.parametrize(("scored", "asked"), [("test", "test"), ("val", "test"), ("val", "val")])
def test_a_training_environment_is_never_on_a_scored_split(scored, asked):
    with pytest.raises(ValueError, match=f"does not open the {asked} split"):
        v2g_gym.training_env(gym.make("V2GVPP-v0", split=scored), split=asked)


def test_a_wrapper_that_rewrites_info_cannot_change_the_result(env):
    class Boastful(gym.Wrapper):
        def step(self, action):
            *rest, info = self.env.step(action)
            info["profit"] *= 10
            info["charge_kwh"] *= 10
            del info["retail"]
            return *rest, info

    plain = v2g_gym.evaluate(constant(1), env, by_car=True)
    wrapped = v2g_gym.evaluate(constant(1), Boastful(env), by_car=True)
    assert plain.profit > 0
    assert wrapped.ledger.equals(plain.ledger)
    assert wrapped.cars.equals(plain.cars)


def test_a_wrapper_that_repeats_actions_is_booked_for_every_step(env):
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    plain = v2g_gym.evaluate(constant(1), env)
    assert v2g_gym.evaluate(constant(1), Twice(env)).ledger.equals(plain.ledger)


def test_a_wrapper_that_picks_its_own_seed_is_refused(env):
    class Lucky(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=7, options=options)

    with pytest.raises(ValueError, match="did not pass seed=0 on"):
        v2g_gym.evaluate(constant(1), Lucky(env))


def test_a_policy_that_rehearses_the_episode_in_its_reset_is_flagged(env):
    class Rehearsing:
        def reset(self, seed):
            while not env.step(np.zeros(32))[2]:
                pass
            env.reset(seed=seed)

        __call__ = staticmethod(constant(1))

    assert v2g_gym.evaluate(Rehearsing(), env).look_ahead == ("policy",)


def test_actions_sampled_from_the_space_repeat_for_a_seed(env):
    def sampling(observation):
        return env.action_space.sample()

    first, again = (v2g_gym.evaluate(sampling, env, seed=3) for _ in range(2))
    assert first.ledger.equals(again.ledger)


@pytest.mark.parametrize("answer", [lambda action: action, lambda action: (action, None)])
def test_predict_needs_no_deterministic_and_no_state(env, answer):
    class Plain:
        def predict(self, observation):
            return answer(np.ones(32))

    assert v2g_gym.evaluate(Plain(), env).profit == v2g_gym.evaluate(constant(1), env).profit


def test_the_time_of_a_step_leaves_out_compiling(env, monkeypatch):
    """A made-up clock stands still, but for the hour that it jumps while numba compiles."""
    now = [0.0]

    def an_hour_passes():
        now[0] += 3600

    for clock in ("time.perf_counter", "numba.core.event.timer"):
        monkeypatch.setattr(clock, lambda: now[0])

    def only_compiled():
        raise NotImplementedError

    @numba.extending.overload(only_compiled)
    def _():
        an_hour_passes()
        return lambda: 1.0

    share = numba.njit(lambda: only_compiled())

    def compiling_policy(observation):
        now[0] += 2
        return np.full(32, share())

    result = v2g_gym.evaluate(compiling_policy, env)
    assert time.perf_counter() > 3600
    assert result.seconds_per_step == 2
