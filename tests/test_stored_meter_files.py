"""What users have stored for a site behind a meter keeps opening, and a policy acts as it did."""

import numpy as np
import pytest

import v2g_agents
import v2g_gym
from release import behind_meter
from support import play, uniform


def meter_actions(path):
    """What the policy would do in each step of an episode of random actions."""
    env = behind_meter()
    policy = v2g_agents.make_policy(path, env)
    return np.array([policy(step[0]) for step in play(env, uniform(0))])


def test_a_policy_that_sees_the_meter_acts_as_it_did(samples):
    expected = np.load(samples / "policy-v1-meter-actions.npy")
    assert meter_actions(samples / "policy-v1-meter.npz") == pytest.approx(expected, abs=1e-3)


def test_a_result_from_behind_a_meter_opens_with_its_tariff_and_its_flows(samples):
    result = v2g_gym.Result.load(samples / "result-v2-meter.zip")
    ledger = result.ledger
    assert v2g_gym.Settings(tariff=result.run["settings"]["tariff"]).tariff.export_price == 0.03
    base_load = ledger["building_kwh"] - ledger["solar_kwh"]
    assert ledger["base_load_kwh"].to_numpy() == pytest.approx(base_load)
    assert (len(ledger), ledger["bill"].sum() < 0) == (192, True)
