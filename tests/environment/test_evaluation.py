import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import v2g_gym
from support import constant, uniform
from v2g_gym import score
from v2g_gym._storage import atomic_path
from v2g_gym.wrappers import ControllableReward


@pytest.fixture(scope="module")
def year():
    return v2g_gym.evaluate(constant(1), gym.make("V2GVPP-v0", split="val", days=364))


def plus(result, hourly):
    ledger = result.ledger.assign(profit=result.ledger["profit"] + hourly)
    return dataclasses.replace(result, ledger=ledger)


def test_the_score_is_the_share_of_the_oracles_gain(year):
    value, interval = score([plus(year, 0.1), plus(year, 0.5)], year, plus(year, 1))
    assert (value, *interval) == pytest.approx([0.3] * 3)
    assert score(year, year, year) == (None, None)


def test_one_week_has_no_interval_and_other_weeks_cannot_be_paired():
    env = gym.make("V2GVPP-v0")
    one, other = (v2g_gym.evaluate(constant(1), env, seed) for seed in (0, 1))
    assert v2g_gym.paired_gain(one, one) == (0, None)
    with pytest.raises(ValueError, match="same hours"):
        v2g_gym.paired_gain(one, other)


def test_profit_is_the_plants_whatever_a_wrapper_rewards():
    class Model:
        def reset(self):
            self.share = 1.0

        def predict(self, observation, deterministic):
            return np.full(32, self.share * deterministic), None

    env = gym.make("V2GVPP-v0")
    wrapped = v2g_gym.evaluate(Model(), ControllableReward(env))
    assert wrapped.ledger.equals(v2g_gym.evaluate(constant(1), env).ledger)


def test_an_episode_that_a_wrapper_cuts_short_is_refused():
    with pytest.raises(ValueError, match="days="):
        v2g_gym.evaluate(constant(1), gym.make("V2GVPP-v0", max_episode_steps=5))


def test_a_saved_result_opens_whole(tmp_path):
    result = v2g_gym.evaluate(uniform(0), gym.make("V2GVPP-v0", bidder="look-ahead"))
    result.save(tmp_path / "result.zip")
    loaded = v2g_gym.Result.load(tmp_path / "result.zip")
    assert loaded.ledger.equals(result.ledger)
    assert loaded.sessions.equals(result.sessions)
    assert (loaded.run, loaded.look_ahead) == (result.run, ("bidder",))


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    def interrupted():
        with atomic_path(tmp_path / "kept") as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
