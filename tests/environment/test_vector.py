import copy
import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest

import v2g_gym
from support import same, uniform


def run(envs, steps, seed=0):
    policy, observation, log = uniform(0), envs.reset(seed=seed)[0], []
    for _ in range(steps):
        observation, reward, terminated, _, info = envs.step(policy(observation))
        kwh = info.get("charge_kwh", np.zeros(envs.action_space.shape))  # None while all reset.
        log.append(observation | {"reward": reward, "ended": terminated, "kwh": kwh})
    return log


def agree(first, second):
    return all(same(a, b) for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize("settings", [{}, {"grid_limit_kw": 15}])
def test_each_lane_runs_the_episodes_of_a_single_environment(settings):
    native, looped = (
        gym.make_vec("V2GVPP-v0", 5, vectorization_mode=mode, days=1, **settings)
        for mode in ("vector_entry_point", "sync")
    )
    assert native.observation_space == looped.observation_space
    log = run(native, 80, seed=7)
    assert agree(log, run(looped, 80, seed=7))
    assert sum(step["ended"].sum() for step in log) == 15


@pytest.mark.parametrize("settings", [{}, {"grid_limit_kw": 15}])
def test_threads_change_nothing(settings):
    one, three = (gym.make_vec("V2GVPP-v0", 20, threads=n, days=2, **settings) for n in (1, 3))
    expected = run(one, 70)
    assert agree(run(three, 70), expected)
    for twin in (copy.deepcopy(three), pickle.loads(pickle.dumps(three))):
        assert agree(run(twin, 70), expected)
    three.close()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_step_an_environment_whose_threads_have_run():
    envs = gym.make_vec("V2GVPP-v0", 8, threads=2)
    expected = run(envs, 30)

    def child():
        assert agree(run(envs, 30), expected)

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0


def test_a_nan_in_one_lane_changes_no_lane():
    envs, twin = (gym.make_vec("V2GVPP-v0", 4, threads=2) for _ in range(2))
    run(envs, 12), run(twin, 12)
    actions = np.ones((4, 32))
    actions[3, 1] = np.nan
    with pytest.raises(ValueError, match=r"at \[3, 1\]"):
        envs.step(actions)
    assert same(envs.step(np.ones((4, 32)))[0], twin.step(np.ones((4, 32)))[0])


def test_a_mask_resets_only_its_lanes():
    envs = gym.make_vec("V2GVPP-v0", 3)
    run(envs, 5)
    observation, _ = envs.reset(options={"reset_mask": np.array([False, True, False])})
    assert observation["clock"][:, 0].tolist() == [5, 0, 5]
    assert observation in envs.observation_space


def test_gymnasiums_statistics_wrapper_sees_each_episodes_profit():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("V2GVPP-v0", 2, days=1))
    listed = gym.wrappers.vector.DictInfoToList(gym.make_vec("V2GVPP-v0", 2, days=1))
    for each in (envs, listed):  # In Gymnasium 1.1 these two wrappers do not stack.
        each.reset(seed=0, options={"start": "2019-03-04"})
    ours, lists = ([each.step(np.ones((2, 32)))[4] for _ in range(24)] for each in (envs, listed))
    assert ours[-1]["episode"]["r"][1] == pytest.approx(sum(infos[1]["profit"] for infos in lists))


def by_lane(info, lane):
    """What a vector's `info` says of one lane."""
    keys = [key for key in info if not key.startswith("_") and info[f"_{key}"][lane]]
    return {
        key: by_lane(info[key], lane) if key == "final_info" else info[key][lane] for key in keys
    }


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_each_autoreset_mode_gives_what_gymnasiums_own_vector_gives(mode):
    native = gym.make_vec("V2GVPP-v0", 2, days=1, autoreset_mode=mode.value)
    looped = gym.make_vec("V2GVPP-v0", 2, "sync", {"autoreset_mode": mode}, days=1)
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is mode
    logs = []
    for envs in (native, looped):
        log = [envs.reset(seed=3)]
        for hour in range(55):
            log.append(envs.step(np.ones((2, 32))))
            again = log[-1][2] & (mode.value == "Disabled") | [False, hour == 4]
            if again.any():
                log.append(envs.reset(options={"reset_mask": again}))
        logs.append([(*step[:-1], by_lane(step[-1], 0), by_lane(step[-1], 1)) for step in log])
    np.testing.assert_equal(*logs)
    assert sum("start" in step[-1] for step in logs[0]) == 4


def test_without_autoreset_a_step_after_a_lanes_end_is_refused():
    envs = gym.make_vec("V2GVPP-v0", 2, days=1, autoreset_mode="Disabled")
    run(envs, 24)
    with pytest.raises(gym.error.ResetNeeded, match="Lane 0 has ended"):
        envs.step(np.ones((2, 32)))


def test_each_lane_may_have_a_start_of_its_own():
    envs, env = gym.make_vec("V2GVPP-v0", 3), gym.make("V2GVPP-v0")
    starts = ["2019-03-04", None, "2018-07-01"]
    observation, info = envs.reset(seed=4, options={"start": starts})
    for lane, start in enumerate(starts):
        alone, told = env.reset(seed=4 + lane, options={"start": start})
        assert same(alone, {key: values[lane] for key, values in observation.items()})
        assert info["start"][lane] == told["start"]
    envs.step(np.ones((3, 32)))
    with pytest.raises(ValueError, match="one start, or 3"):
        envs.reset(options={"start": starts[:2]})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"num_envs": 10**12}, "num_envs must be a whole number from 1 to 1,048,576"),
        ({"num_envs": 10**6, "chargers": 10**5}, "With 100,000 chargers, num_envs .* to 335,"),
        ({"autoreset_mode": "disabled"}, "Did you mean 'Disabled'"),
    ],
)
def test_an_impossible_vector_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make_vec("V2GVPP-v0", **arguments)


def test_a_first_reset_with_a_date_for_each_lane_reads_only_the_lanes_own_steps():
    """A short split late in the data is where a lane without an episode would read far outside."""
    late = v2g_gym.load_dataset("synthetic-home").with_splits("2025-12-01", "2025-12-04")
    settings = {"dataset": late, "split": "test", "days": 1, "step_minutes": 15}
    dates = ["2025-12-01", "2025-12-03"]
    observations, _ = gym.make_vec("V2GVPP-v0", 2, **settings).reset(
        seed=0, options={"start": dates}
    )
    for lane, date in enumerate(dates):
        alone, _ = gym.make("V2GVPP-v0", **settings).reset(seed=lane, options={"start": date})
        assert same({key: values[lane] for key, values in observations.items()}, alone)
