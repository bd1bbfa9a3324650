"""A site behind a meter: its bill, what it may know, and that every environment has it."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import v2g_baselines
import v2g_gym
from meters import busy_site, metered_site
from support import ZONE, car, constant, open_env, play, same, site, uniform
from v2g_gym import DataError, DataWarning, Tariff
from v2g_gym.multiagent import parallel_env
from v2g_gym.wrappers import Recordable, ScaledObservation

EVENING = {"days": ["sat", "sun", "mon"], "from": "17:00", "to": "20:30", "import_price": 0.45}
NIGHT = {"from": "23:00", "to": "06:00", "import_price": 0.06}
TARIFF = Tariff(0.25, 0.08, periods=[EVENING, NIGHT])  # At night, exporting pays more.


@pytest.mark.parametrize("step_minutes", [15, 60])
@pytest.mark.parametrize("grid_limit_kw", [None, 30])
def test_the_bill_follows_from_the_flows_across_a_months_end_and_a_clock_change(
    step_minutes, grid_limit_kw
):
    data = busy_site(start="2024-03-30", priced=False)  # The clocks change on 31 March.
    env = open_env(
        data,
        tariff=TARIFF,
        step_minutes=step_minutes,
        grid_limit_kw=grid_limit_kw,
        peak_price=12,
        retail_price=0.5,
        early_departures=True,
    )
    infos = [step[3] for step in play(env, uniform(1))]

    hours = step_minutes / 60
    quarters = data.meters.tz_convert(ZONE).loc["2024-03-30":]
    minute = quarters.index.hour * 60 + quarters.index.minute
    is_evening = quarters.index.day_of_week.isin([5, 6, 0]) & (minute >= 1020) & (minute < 1230)
    price = np.select([(minute >= 1380) | (minute < 360), is_evening], [0.06, 0.45], 0.25)
    steps = quarters.assign(price=price).resample(f"{step_minutes}min").mean()
    assert len(steps) == len(infos) == 95 / hours

    def site_bill(kw):
        energy = (kw.clip(lower=0) * steps["price"] + kw.clip(upper=0) * 0.08).sum() * hours
        march, april = kw.clip(lower=0).groupby(kw.index.month).max()
        return energy, 12 * (march * 47 / 743 + april * 48 / 720)

    without_cars_kw = steps["building_kw"] - steps["solar_kw"]
    cars_kw = np.array([info["charge_kwh"].sum() for info in infos]) / hours
    energy, peak = np.subtract(site_bill(without_cars_kw + cars_kw), site_bill(without_cars_kw))
    total = pd.DataFrame(infos).drop(columns=["charge_kwh", "short_kwh", "left_early"]).sum()
    assert min(abs(energy), abs(peak)) > 1
    assert (total["bill"], total["peak"]) == pytest.approx((-energy, -peak), abs=1e-6)
    assert (total["day_ahead"], total["imbalance"]) == (0, 0)
    others = total["retail"] + total["payoff"] + total["shortfall"]
    assert total["profit"] == pytest.approx(others - energy - peak, abs=1e-6)


@pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")
@pytest.mark.parametrize("env_id", ["V2GVPP-v0", "V2GVPP-Public-v0", "V2GVPP-Site-v0"])
def test_a_tariff_of_nothing_but_imbalance_prices_gives_the_profit_of_the_markets(env_id):
    in_markets = gym.make(env_id, days=2, bidder="none")
    on_tariff = gym.make(env_id, days=2, tariff=Tariff(market="imbalance"))
    expected, result = (v2g_gym.evaluate(uniform(0), env) for env in (in_markets, on_tariff))
    assert result.ledger["profit"].to_numpy() == pytest.approx(expected.ledger["profit"], abs=1e-9)
    assert result.ledger["bill"].sum() == pytest.approx(expected.ledger["imbalance"].sum())


def test_a_building_without_a_tariff_is_settled_at_the_imbalance_prices():
    data = metered_site([car(0, 1, 10)], solar_kw=4, shortage=0.3, surplus=0.1)
    result = v2g_gym.evaluate(constant(1), open_env(data, contract_hours=0))
    assert result.ledger["bill"].sum() == pytest.approx(-(6 * 0.3 + 4 * 0.1))


def test_a_dynamic_tariff_adds_its_prices_to_the_markets_and_shows_only_published_ones():
    day_ahead = np.arange(144) / 1000
    env = open_env(site([car(2, 3, 10)], day_ahead, 9.0), tariff=Tariff(0.12, -0.01, "day-ahead"))
    steps = list(play(env, constant(1)))
    assert sum(step[3]["bill"] for step in steps) == pytest.approx(-10 * (0.098 + 0.12))
    at_noon, at_one = steps[12][0], steps[13][0]
    assert at_noon["import_price"][12] == pytest.approx(0.096 + 0.12)  # Yesterday's stands in.
    assert at_one["import_price"][11] == pytest.approx(0.120 + 0.12)
    assert at_one["export_price"][11] == pytest.approx(0.120 - 0.01)


def test_the_keys_for_imbalance_prices_hold_the_tariffs_mid_price_and_spread():
    seen, _ = open_env(busy_site(), tariff=TARIFF).reset()
    assert seen["import_price"][[0, 12, 20]] == pytest.approx([0.06, 0.25, 0.35])
    assert seen["imbalance_forecast"][[0, 12]] == pytest.approx([0.07, 0.165])
    assert seen["spread_forecast"][[0, 12]] == pytest.approx([0, 0.17])


@pytest.mark.parametrize("past", [0, 4, 30])
@pytest.mark.parametrize("now", [0, 5, 130])
def test_the_base_load_shows_this_step_truly_and_nothing_of_later_ones(past, now):
    rng = np.random.default_rng(0)
    building_kw, solar_kw = rng.uniform(0, 50, (2, 96 * (past + 2)))
    is_later = np.arange(len(solar_kw)) > 96 * past + now

    def seen_until_now(building_kw, solar_kw):
        data = metered_site([car(0, 30, 10)], building_kw, solar_kw, past=past, priced=False)
        steps = list(play(open_env(data, tariff=TARIFF, step_minutes=15), constant(1)))
        return [step[0] for step in steps[: now + 1]]

    seen = seen_until_now(building_kw, solar_kw)
    changed = seen_until_now(building_kw + 99 * is_later, solar_kw * ~is_later)
    assert all(map(same, seen, changed))
    true_kwh = (building_kw - solar_kw)[96 * past + now] / 4
    assert seen[-1]["base_load"][0] == np.float32(true_kwh)


def test_a_base_load_that_repeats_is_forecast_exactly():
    rng = np.random.default_rng(0)
    week_kw, day_kw = rng.uniform(0, 50, 7 * 96), rng.uniform(0, 50, 96)
    data = metered_site([car(0, 3, 10)], week_kw, day_kw, past=28)
    seen, _ = open_env(data, tariff=TARIFF, step_minutes=15).reset()
    assert seen["base_load"] == pytest.approx((week_kw[:96] - day_kw) / 4, abs=1e-5)


def test_the_model_has_the_tariff_and_the_base_load_of_training_only():
    data = metered_site([car(0, 3, 10)], building_kw=np.arange(96 * 12), past=10)
    training = v2g_gym.model_of(open_env(data, tariff=TARIFF)).training
    assert len(training.prices) == 8 * 24
    assert training.prices["base_load"].iloc[-1] == 96 * 8 - 2.5
    assert set(training.prices["import_price"].round(2)) == {0.06, 0.25, 0.35, 0.45}
    shown, mid_prices = training.forecasts()
    assert shown["imbalance_forecast"] == pytest.approx(mid_prices)
    assert shown["base_load"].max() < 96 * 8


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({}, DataError, "has no prices. Give a tariff"),
        ({"tariff": Tariff(market="day-ahead")}, DataError, "follows the day-ahead market"),
        ({"tariff": TARIFF, "bidder": "newsvendor"}, ValueError, "supplier does the trading"),
        ({"tariff": 0.3}, ValueError, "tariff must be a Tariff or its file"),
    ],
)
def test_what_cannot_be_settled_is_refused(settings, error, words):
    with pytest.raises(error, match=words):
        open_env(busy_site(priced=False), **settings)


def test_a_retail_price_below_the_tariff_gets_a_warning_under_a_grid_limit():
    with pytest.warns(DataWarning, match="rewards turning cars away"):
        open_env(busy_site(), tariff=TARIFF, grid_limit_kw=30)


def test_the_vector_and_multi_agent_environments_earn_what_the_single_one_does():
    settings = {"dataset": busy_site(), "split": "test", "days": None, "tariff": TARIFF}
    settings |= {"peak_price": 12, "early_departures": True, "chargers": 8}
    single = [step[2] for step in play(gym.make("V2GVPP-v0", **settings), constant(0.5))]

    lanes = gym.make_vec("V2GVPP-v0", 2, **settings)
    assert lanes.reset(seed=0)[0] in lanes.observation_space
    assert [lanes.step(np.full((2, 8), 0.5))[1][0] for _ in single] == single

    chargers = parallel_env(**settings)
    assert "base_load" in chargers.reset(seed=0)[0]["charger_0"]
    actions = dict.fromkeys(chargers.agents, np.array([0.5]))
    assert [sum(chargers.step(actions)[1].values()) for _ in single] == pytest.approx(single)


def test_the_flat_view_shows_the_meter():
    env = ScaledObservation(open_env(busy_site(), tariff=TARIFF, peak_price=12))
    assert env.reset()[0] in env.observation_space


def test_a_recordings_spec_and_a_result_keep_the_tariff_and_the_meters(tmp_path):
    TARIFF.save(tmp_path / "tariff.toml")
    env = Recordable(open_env(busy_site(priced=False), tariff=tmp_path / "tariff.toml"))
    arguments = json.loads(env.spec.to_json())["kwargs"]
    v2g_gym.evaluate(uniform(0), env).save(tmp_path / "result.zip")
    stored = v2g_gym.Result.load(tmp_path / "result.zip")
    again = v2g_gym.evaluate(uniform(0), gym.make("V2GVPP-v0", **arguments))
    assert again.ledger.equals(stored.ledger)
    assert again.run == stored.run
    assert stored.run["settings"]["tariff"]["periods"][1] == NIGHT


def test_other_meters_give_another_fingerprint():
    fingerprints = {metered_site([car(0, 3, 10)], kw).fingerprint() for kw in (1, 2)}
    assert len(fingerprints | {site([car(0, 3, 10)]).fingerprint()}) == 3


@pytest.mark.parametrize("grid_limit_kw", [None, 30])
@pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")
def test_no_planner_beats_the_oracles_bound_where_exporting_pays_more(grid_limit_kw):
    env = open_env(
        busy_site(),
        tariff=TARIFF,
        peak_price=12,
        grid_limit_kw=grid_limit_kw,
        early_departures=True,
    )
    results = {
        name: v2g_gym.evaluate(v2g_baselines.make_policy(name, env), env)
        for name in v2g_baselines.POLICIES
        if "no-" not in name  # The bound pays for contracts, which these agents do not offer.
    }
    assert all(result.profit <= results["oracle"].bound for result in results.values())
    assert results["asap"].profit < results["mpc"].profit < results["oracle"].profit


def test_a_version_2_data_set_opens_with_its_meters(samples):
    arguments = json.loads((samples / "spec-v2.json").read_text())["kwargs"]
    result = v2g_gym.evaluate(constant(1), gym.make("V2GVPP-v0", **arguments))
    assert result.ledger["bill"].sum() == pytest.approx(-(7 * 0.3 + 3 * 0.08))
    assert result.ledger["solar_kwh"].sum() == 8 * 24
