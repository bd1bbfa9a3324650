import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

import v2g_gym
from support import car, open_env, play, site, uniform
from v2g_gym.wrappers import PerCar, Recordable


def profits(env):
    return [step[2] for step in play(env, lambda _: np.full(env.action_space.shape, -1))]


@pytest.mark.parametrize("wrap", [lambda env: env, PerCar])
def test_a_reset_and_a_step_have_the_same_numeric_info(wrap):
    env, bare = (wrap(open_env(site([car(0, 5, 20)]))) for _ in range(2))
    env = Recordable(env)
    first, _ = env.reset(seed=0)[1], bare.reset(seed=0)
    second, usual = (each.step(np.ones(32))[4] for each in (env, bare))
    forms = [{key: (v.dtype, v.shape) for key, v in info.items()} for info in (first, second)]
    assert forms[0] == forms[1]
    assert first.pop("start_day") == second.pop("start_day") == 19730  # 8 January 2024.
    assert not any(value.any() for value in first.values())
    np.testing.assert_equal(second, usual)


@pytest.mark.parametrize("as_file", [False, True])
def test_the_json_of_the_spec_brings_back_the_data_set_the_menu_and_the_wrappers(as_file, tmp_path):
    dataset = site([car(-30, -20, 9), car(1, 15, 20, capacity_kwh=60)], np.arange(24) / 100)
    menu = v2g_gym.ContractMenu([1], [5], [2])
    menu.save(file := tmp_path / "menu.json")
    env = Recordable(
        PerCar(open_env(dataset, menu=file if as_file else menu, chargers=np.int64(3)))
    )
    text = env.spec.to_json()
    file.unlink()
    again = gym.make(EnvSpec.from_json(text))
    assert profits(again) == profits(env) != profits(PerCar(open_env(dataset, chargers=3)))
    assert str(again) == str(env)
    found = v2g_gym.Settings.from_dict(again.spec.kwargs).dataset
    assert (found.fingerprint(), found.notes) == (dataset.fingerprint(), dataset.notes)
    pd.testing.assert_frame_equal(found.sessions, dataset.sessions)


def test_a_recorded_spec_of_version_1_opens(samples):
    env = gym.make(EnvSpec.from_json((samples / "spec-v1.json").read_text()))
    assert sum(step[3]["retail"] for step in play(env, uniform(0))) == pytest.approx(20 * 0.13)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"dataset": {"sessions": []}}, "given as dataset is not a v2g-gym data set"),
        (
            {"dataset": {"format": "v2g-gym data set", "version": 1, "prices": "AAAA"}},
            "cannot be read",
        ),
        (
            {"menu": {"format": "v2g-gym menu", "version": 1}},
            "given as menu .* 'payoff' is missing",
        ),
    ],
)
def test_a_damaged_spec_is_refused(setting, cause):
    with pytest.raises(v2g_gym.DataError, match=cause):
        gym.make("V2GVPP-v0", **setting)
