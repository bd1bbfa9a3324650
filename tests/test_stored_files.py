"""What users have stored keeps opening. A sample is never rewritten: a new version adds one."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

import v2g_agents
import v2g_gym
from release import workplace
from support import car, open_env, play, site, uniform
from v2g_gym import ContractMenu, DataError, Result

READERS = {
    "menu-v1.json": ContractMenu.load,
    "result-v1.zip": Result.load,
    "policy-v1.npz": v2g_agents.load_policy,
}


def small_site():
    cars = [car(start, start + 3 + start % 9, 4 + start % 20) for start in range(-240, 48, 2)]
    day_ahead = 0.05 + 0.03 * np.sin(np.arange(24) / 2)
    return site(cars, day_ahead, 0.06 + 0.04 * np.sin(np.arange(288) / 2.1), 0.02, past=10)


def actions(policy):
    env = open_env(small_site(), chargers=4, grid_limit_kw=25)
    return np.array([step[1] for step in play(env, policy)])


def fleet_actions(path):
    """What it would do in each step of an episode of random actions."""
    env = workplace(past=30)
    policy = v2g_agents.make_policy(path, env)
    return np.array([policy(step[0]) for step in play(env, uniform(0))])


def test_a_version_1_menu_opens(samples):
    menu = ContractMenu.load(samples / "menu-v1.json")
    assert (menu.hours.tolist(), menu.energy[0]) == ([5, 9, 14] * 3, 19)
    assert menu.time_cost[:3] == pytest.approx([0.05 / 0.75, 0.05, 0.04])


def test_a_version_1_result_opens(samples):
    result = Result.load(samples / "result-v1.zip")
    assert (len(result.ledger), result.look_ahead, result.run["seed"]) == (48, ("policy",), 0)
    assert result.profit == pytest.approx(15 * (0.13 - 0.05))
    assert (result.bound, result.hours, result.cars) == (pytest.approx(result.profit), 48, None)
    assert result.sessions["billed_kwh"].tolist() == pytest.approx([15])


def test_a_version_2_result_opens(samples):
    result = Result.load(samples / "result-v2.zip")
    assert (len(result.ledger), result.hours, result.ledger["fees"].sum()) == (192, 48, -0.55)
    assert result.cars["flow_kwh"].tolist() == [2.75, 2.75]
    assert result.sessions["shortfall_kwh"].tolist() == pytest.approx([4.5])


@pytest.mark.parametrize("name", ["policy-v1", "policy-v1-aggregate"])
def test_a_version_1_policy_acts_as_it_did_when_it_was_saved(samples, name):
    expected = np.load(samples / f"{name}-actions.npy")
    assert actions(v2g_agents.load_policy(samples / f"{name}.npz")) == pytest.approx(
        expected, abs=1e-3
    )


def test_a_version_1_policy_with_the_fleet_view_acts_as_it_did(samples):
    expected = np.load(samples / "policy-v1-fleet-actions.npy")
    assert fleet_actions(samples / "policy-v1-fleet.npz") == pytest.approx(expected, abs=1e-3)


def test_version_1_settings_open(samples, command):
    found = command("benchmark --json --config", samples / "settings-v1.toml").json
    assert (found["hours"], list(found["agents"]), found["seeds"]) == (48, ["asap", "mpc"], [1, 2])
    assert found["settings"]["menu"]["hours"] == [5, 9, 14] * 3
    assert [entry["settings"]["retail_price"] for entry in found["sweep"]] == [0.13, 0.3]


@pytest.mark.filterwarnings("ignore:.*mini-batch size")
def test_a_version_1_checkpoint_is_carried_on(samples, tmp_path):
    shutil.copy(samples / "checkpoint-v1.pt", tmp_path / "checkpoint.pt")
    settings, shares = v2g_agents.TrainSettings(steps=200, lanes=2, rounds=2, width=4), []
    path = v2g_agents.train(tmp_path, settings, progress=shares.append, dataset=small_site())
    assert min(shares) > 0.5
    shutil.copy(samples / "checkpoint-v1.pt", tmp_path / "checkpoint.pt")
    with pytest.raises(DataError, match="another import_fee"):
        v2g_agents.train(tmp_path, settings, dataset=small_site(), import_fee=0.1)
    assert len(v2g_agents.load_policy(path).about["validation_profits"]) == 2


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_opens_or_raises_a_data_error_and_nothing_else(samples, tmp_path, name):
    whole, generator, refused = (samples / name).read_bytes(), np.random.default_rng(0), 0
    for trial in range(150):
        damaged = bytearray(whole[: generator.integers(len(whole))] if trial % 3 == 0 else whole)
        for place in generator.integers(max(1, len(damaged)), size=3 * bool(damaged)):
            damaged[place] = generator.integers(256)
        (tmp_path / name).write_bytes(damaged)
        try:
            READERS[name](tmp_path / name)
        except DataError as error:
            refused += name in str(error)
    assert refused > 120


@pytest.mark.parametrize("name", READERS)
def test_a_file_of_another_kind_is_refused(samples, name):
    for other in set(READERS) - {name}:
        with pytest.raises(DataError, match=other):
            READERS[name](samples / other)


def test_a_file_from_a_later_release_asks_for_an_upgrade(samples, tmp_path):
    content = json.loads((samples / "menu-v1.json").read_text()) | {"version": 99}
    (tmp_path / "menu.json").write_text(json.dumps(content))
    with pytest.raises(DataError, match="Upgrade v2g-gym"):
        ContractMenu.load(tmp_path / "menu.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weight_0": np.zeros((3, 3))}, "do not fit"),
        ({"bias_2": np.array([np.nan])}, "not finite"),
        ({"bias_0": np.array([print], object)}, "allow_pickle"),
    ],
)
def test_a_policy_with_wrong_weights_is_refused(samples, tmp_path, change, cause):
    with np.load(samples / "policy-v1.npz") as file:
        np.savez(tmp_path / "policy.npz", **dict(file) | change)
    with pytest.raises(DataError, match=cause):
        v2g_agents.load_policy(tmp_path / "policy.npz")


def test_a_policy_for_another_number_of_chargers_is_refused(samples):
    policy = v2g_agents.load_policy(samples / "policy-v1-aggregate.npz")
    with pytest.raises(ValueError, match="trained for 4 chargers"):
        v2g_gym.evaluate(policy, gym.make("V2GVPP-v0"))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [({"step_minutes": 15}, "steps of 60 minutes"), ({"peak_price": 1}, "without a peak_price")],
)
def test_a_policy_for_another_step_or_observation_is_refused(samples, setting, cause):
    env = open_env(site([], per_hour=4), **setting)
    with pytest.raises(ValueError, match=cause):
        v2g_gym.evaluate(v2g_agents.load_policy(samples / "policy-v1.npz"), env)
