"""What `record` stores of agents under wrappers, and what offline RL libraries need from it."""

import copy

import gymnasium as gym
import minari
import numpy as np
import pytest

import v2g_gym
import v2g_studies
from support import car, site
from v2g_gym.wrappers import PerCar

# Energy costs 0.30 until 10:00, and 0.10 from then on.
PRICES = np.where(np.arange(24) < 10, 0.3, 0.1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return tmp_path


def record(agent, name="mine-v0", prices=PRICES, **arguments):
    """Record days on which a car needs 20 kWh between 1:00 and 15:00, and open the data set."""
    data = site([car(1, 15, 20), car(25, 39, 20)], prices)
    settings = {"dataset": data, "split": "test", "days": 1, "contract_hours": 0, "episodes": 2}
    v2g_studies.record(agent, dataset_id=name, **settings, **arguments)
    return minari.load_dataset(name)


def at_once(observation):
    return observation["connected"]


class Vandal(gym.Wrapper):
    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        assert info == self.env.unwrapped.reset(**arguments)[1]
        return observation, info

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        info["profit"] *= 100
        return observation, 100 * reward, terminated, truncated, info


def test_an_agent_under_wrappers_is_recorded_in_the_plants_own_terms():
    plain = record(lambda env: at_once, "plain-v0")
    wrapped = record(lambda env: (lambda rows: np.ones(len(rows)), Vandal(PerCar(env))))
    assert wrapped.observation_space == plain.observation_space
    assert wrapped.storage.metadata["look_ahead"] == []
    np.testing.assert_allclose(wrapped[0].rewards, plain[0].rewards, atol=1e-5)
    np.testing.assert_array_equal(wrapped[0].infos["profit"][1:], wrapped[0].rewards)

    again = wrapped.recover_environment()
    again.reset(seed=0)
    assert [again.step(action)[1] for action in wrapped[0].actions] == list(wrapped[0].rewards)


def test_a_flat_recording_has_the_vectors_that_its_environment_gives(command):
    command("data record --agent mpc --flat --days 1 --episodes 1 --id flat-v0")
    recording = minari.load_dataset("flat-v0")
    env, episode = recording.recover_environment(), recording[0]
    assert isinstance(recording.observation_space, gym.spaces.Box)
    assert env.observation_space == recording.observation_space

    first, _ = env.reset(seed=0)
    steps = [env.step(action) for action in episode.actions]
    np.testing.assert_array_equal([first] + [step[0] for step in steps], episode.observations)
    assert [step[1] for step in steps] == list(episode.rewards)


@pytest.mark.parametrize(("agent", "score"), [("asap", 0), ("oracle", 1)])
def test_minaris_normalised_score_is_0_for_asap_and_1_for_the_oracle(agent, score):
    recording = record(agent)
    mean_return = np.mean([episode.rewards.sum() for episode in recording])
    assert minari.get_normalized_score(recording, mean_return) == pytest.approx(score, abs=1e-5)

    about = recording.storage.metadata
    assert about["ref_max_score"] - about["ref_min_score"] == pytest.approx(20 * (0.3 - 0.1))


def test_there_are_no_reference_scores_where_nothing_can_be_gained():
    assert "ref_min_score" not in record("asap", prices=np.full(24, 0.1)).storage.metadata


def steps_it(env):
    env.reset(seed=0)
    env.step(env.action_space.sample())
    return at_once


def copies_it(env):
    copy.deepcopy(env)
    return at_once


def looks_while_it_acts(env):
    def act(observation):
        v2g_gym.look_ahead(env)
        return at_once(observation)

    return act


@pytest.mark.parametrize("agent", [steps_it, copies_it, looks_while_it_acts])
def test_an_agent_that_peeks_is_flagged_in_the_metadata(agent):
    recording = record(agent)
    assert recording.storage.metadata["look_ahead"] == ["policy"]
    assert "training_env" in recording.storage.metadata["description"]
    assert recording.total_steps == 48


@pytest.mark.parametrize("flat", [False, True])
def test_an_agent_that_practises_in_its_own_environments_is_not_flagged(flat):
    def practises(env):
        steps_it(gym.make(env.spec))
        return steps_it(v2g_gym.training_env(env, days=1))

    assert record(practises, flat=flat).storage.metadata["look_ahead"] == []


class ChoosesItsDay(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        _, info = self.env.reset(seed=seed)
        return self.env.reset(seed=seed, options=info)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [(lambda env: env.unwrapped, "went past the recorder"), (ChoosesItsDay, "not be replayed")],
)
def test_an_episode_that_could_not_be_replayed_is_refused(wrap, cause, folder):
    with pytest.raises(ValueError, match=cause):
        record(lambda env: (at_once, wrap(env)))
    assert not list(folder.iterdir())
