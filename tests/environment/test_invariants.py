"""What holds for every fleet, price, setting and action."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import v2g_baselines
import v2g_gym
from support import constant, extremes, open_env, plants, play, uniform

POLICIES = st.sampled_from([uniform, extremes, lambda _: constant(-1), lambda _: constant(0)])
ANY_PLANT = plants() | plants(limited=True) | plants(real=True) | plants(limited=True, real=True)
SEEN = 2e-4  # Observations are float32.


@settings(max_examples=150)
@given(ANY_PLANT, POLICIES)
def test_no_action_breaks_a_promise_or_a_limit(plant, policy):
    dataset, given_settings = plant
    env = open_env(dataset, **given_settings)
    eta_c, eta_d = (given_settings[f"{way}_efficiency"] for way in ("charge", "discharge"))
    hours = given_settings.get("step_minutes", 60) / 60
    for before, _, _, info, after in play(env, policy(0)):
        flow, here = info["charge_kwh"], before["connected"] > 0
        assert before in env.observation_space
        assert (flow[~here] == 0).all()
        assert (flow <= before["max_charge"] * hours + SEEN).all()
        assert (
            -flow <= np.minimum(before["max_discharge"] * hours, before["contract_energy"]) + SEEN
        ).all()
        assert (flow[before["contract_hours"] == 0] >= 0).all()
        assert abs(flow.sum()) <= given_settings.get("grid_limit_kw", np.inf) * hours + 1e-7

        gained = np.where(flow > 0, flow * eta_c, flow / eta_d)
        soc = before["soc"] + gained / np.maximum(before["capacity"], 1)
        assert (soc[flow < -1e-9] >= given_settings["soc_min"] - SEEN).all()
        assert (soc[flow > 1e-9] <= given_settings["soc_max"] + SEEN).all()
        need, stays = before["energy_needed"] - gained, before["hours_left"] > hours
        stays &= ~info.get("left_early", np.False_)
        short = info.get("short_kwh", 0 * flow) * eta_c
        assert need[~stays] == pytest.approx(short[~stays], abs=SEEN)
        assert not short[before["hours_left"] <= hours].any()
        assert after["energy_needed"][stays] == pytest.approx(need[stays], abs=SEEN)
        assert after["soc"][stays] == pytest.approx(soc[stays], abs=SEEN)
        assert (after["hours_left"][stays] == before["hours_left"][stays] - hours).all()
        assert (after["contract_hours"] == np.maximum(before["contract_hours"] - hours, 0))[
            stays
        ].all()
        left = (before["contract_energy"] + np.minimum(flow, 0)) * (after["contract_hours"] > 0)
        assert after["contract_energy"][stays] == pytest.approx(left[stays], abs=SEEN)
        assert info["missed_deadlines"] == 0
    assert after in env.observation_space
    assert not after["connected"].any()


@settings(max_examples=80)
@given(ANY_PLANT, POLICIES)
def test_energy_and_money_balance(plant, policy):
    dataset, given_settings = plant
    env = open_env(dataset, **given_settings)
    minutes = given_settings.get("step_minutes", 60)
    prices = dataset.prices_at(minutes).iloc[-48 * 60 // minutes :].itertuples()
    for price, (before, _, reward, info, _) in zip(prices, play(env, policy(0)), strict=True):
        sold = float(before["commitment"][0])
        short = sold + info["charge_kwh"].sum()
        settled = -short * (price.shortage if short > 0 else price.surplus)
        assert info["imbalance"] == pytest.approx(settled, abs=1e-4)
        assert info["day_ahead"] == pytest.approx(sold * price.day_ahead, abs=1e-4)
        parts = (info[part] for part in ("retail", "day_ahead", "imbalance", "payoff"))
        charges = (info.get(part, 0) for part in ("shortfall", "fees", "peak"))
        assert reward == pytest.approx(sum(parts) + sum(charges))

    result = v2g_gym.evaluate(policy(0), env)
    cars, totals = result.sessions, result.ledger.sum()
    round_trip = given_settings["charge_efficiency"] * given_settings["discharge_efficiency"]
    refill = cars["discharged_kwh"] / round_trip
    assert (cars["charged_kwh"] - refill + cars.get("shortfall_kwh", 0)).tolist() == pytest.approx(
        cars["billed_kwh"].tolist(), abs=1e-6
    )
    assert (cars["discharged_kwh"] <= cars["contract_kwh"] + 1e-9).all()
    assert totals["load_kwh"] == pytest.approx((cars["charged_kwh"] - cars["discharged_kwh"]).sum())
    assert totals["retail"] == pytest.approx(
        given_settings["retail_price"] * cars["billed_kwh"].sum()
    )
    assert totals["payoff"] == pytest.approx(-cars["payoff"].sum())
    fee, price = (given_settings.get(name, 0) for name in ("import_fee", "shortfall_price"))
    assert totals.get("fees", 0) == pytest.approx(-fee * cars["charged_kwh"].sum())
    assert totals.get("shortfall", 0) == pytest.approx(
        -price * np.sum(cars.get("shortfall_kwh", 0))
    )
    # The two days are a 31st of January and a 29th of February.
    peaks_kw = (
        result.ledger["load_kwh"].to_numpy().reshape(2, -1).max(axis=1).clip(0) * 60 / minutes
    )
    peak_cost = given_settings.get("peak_price", 0) * (peaks_kw / [31, 29]).sum()
    assert totals.get("peak", 0) == pytest.approx(-peak_cost)
    assert totals["unserved_kwh"] == pytest.approx(cars["unserved_kwh"].sum())


@settings(max_examples=60)
@given(ANY_PLANT)
def test_no_policy_beats_the_oracles_bound(plant):
    env = open_env(plant[0], **plant[1])
    oracle = v2g_gym.evaluate(v2g_baselines.make_policy("oracle", env), env)
    planners = [v2g_baselines.make_policy(name, env) for name in ("paper", "mpc", "least-laxity")]
    for policy in (uniform(0), constant(-1), constant(0), constant(1), *planners):
        result = v2g_gym.evaluate(policy, env)
        assert result.profit <= oracle.bound + 1e-6
        assert result.sessions["contract"].equals(oracle.sessions["contract"])
    assert oracle.profit <= oracle.bound + 1e-6


@settings(max_examples=60)
@given(plants())
def test_a_safe_action_is_left_unchanged(plant):
    generator = np.random.default_rng(0)

    def power(seen, flow):
        return np.where(flow > 0, seen["max_charge"], seen["max_discharge"])

    def safe(seen):
        flow = generator.uniform(seen["lower"], seen["upper"])
        return flow / np.maximum(power(seen, flow), 1e-9)

    for before, action, _, info, _ in play(open_env(plant[0], **plant[1]), safe):
        assert info["charge_kwh"] == pytest.approx(action * power(before, action), abs=1e-5)
        assert info["corrected_kwh"] < 1e-4
