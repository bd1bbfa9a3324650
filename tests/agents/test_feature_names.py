"""A named feature holds what its name says. The expected values are worked out from the case."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import v2g_agents
import v2g_gym
from meters import metered_site
from support import car, open_env, site
from v2g_agents._fleet.view import FleetView
from v2g_gym._views import SITE_FEATURES
from v2g_gym.wrappers import PerCar, VectorPerCar

pytestmark = pytest.mark.filterwarnings("ignore:The training split of test site is too thin")

# Every day has these prices. The car stays for the first six, and may discharge in the first three.
PRICES = np.array([0.10, 0.08, 0.13, 0.06, 0.15, 0.11, *[0.0, 0.2] * 7, 0.03, 0.05, 0.17, 0.12])
DEVIATION = np.abs(PRICES - PRICES.mean()).mean()
PLAIN = {"forecaster": "day-ahead", "bidder": "none"}
EFFICIENCY = 0.98


def one_car(**settings):
    """At midnight, a 10 kW car asks for 18 kWh in six hours, and signs for 5 kWh in three."""
    data = site([car(0, 6, 18, max_charge_kw=10, max_discharge_kw=8, stated_departure=6)], PRICES)
    menu = v2g_gym.ContractMenu([1], [5], [3])
    return open_env(data, menu=menu, grid_limit_kw=40, **PLAIN | settings)


def per_car_features(env):
    env = PerCar(env)
    return dict(zip(env.feature_names, env.reset(seed=0)[0][0], strict=True))


def fleet_features(env):
    """Return a dict of features for each car."""
    observation, _ = env.reset(seed=0)
    lanes = {key: values[None] for key, values in observation.items()}
    rows = FleetView(v2g_gym.model_of(env)).see(lanes).rows
    names = v2g_agents.load_policy("ppo-fleet").feature_names
    return [dict(zip(names, row, strict=True)) for row in rows]


def assert_holds(features, **expected):
    assert {name: features[name] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_each_per_car_feature_holds_what_its_name_says():
    scale = 0.005 + DEVIATION
    battery_kwh = 18 * EFFICIENCY

    def relative(price):
        return (price - 0.10) / scale

    assert per_car_features(one_car()) == pytest.approx(
        {
            "connected": 1,
            "log_need": np.log1p(battery_kwh / 10),
            "log_contract_energy": np.log1p(0.5),
            "log_time_left": np.log1p(6),
            "log_laxity": np.log1p(6 - 1.8),
            "log_contract_time": np.log1p(3),
            "lower": -0.5,
            "upper": 1,
            "max_discharge": 0.8,
            "log_power": np.log(10 / 11),
            "buy_cheapest_1": relative(0.06),
            "buy_cheapest_2": relative(0.08),
            "buy_cheapest_3": relative(0.11),
            "buy_cheapest_4": relative(0.13),
            "buy_cheapest_5": relative(0.15),
            "buy_marginal_minus_1": relative(0.06),
            "buy_marginal": relative(0.08),
            "buy_marginal_plus_1": relative(0.11),
            "sell_best_3": -6,
            "sell_best_2": relative(0.08),
            "sell_best_1": relative(0.13),
            "buy_mean": relative(0.106),
            "buy_in_1_step": relative(0.08),
            "buy_in_2_steps": relative(0.13),
            "buy_in_3_steps": relative(0.06),
            "day_ahead_gap": 0,
            "gap_3_steps_ago": relative(0.05) / 2,
            "gap_2_steps_ago": relative(0.17) / 2,
            "gap_1_step_ago": relative(0.12) / 2,
            "price_level": 0.10 / scale / 4,
            "log_price_scale": np.log(scale / 0.02),
            "hour_sin": 0,
            "hour_cos": 1,
            "spread": 0,
            "spread_times_surplus": 0,
            "forced_load": 0,
            "half_max_load": 5 / 40,
            "four_hour_load": battery_kwh / 4 / 40,
            "steady_load": battery_kwh / 6 / 40,
        },
        abs=1e-4,
    )


def test_the_per_car_view_names_the_quarter_hour_and_the_peak():
    data = site([car(0, 6, 18)], per_hour=4)
    env = PerCar(open_env(data, step_minutes=15, peak_price=5, contract_hours=0, **PLAIN))
    env.reset(seed=0)
    rows, *_ = env.step(np.full(env.action_space.shape, 0.5))
    features = dict(zip(env.feature_names, rows[0], strict=True))
    assert_holds(features, is_minute_0=0, is_minute_15=1, is_minute_30=0, peak_share=0.5)


@pytest.mark.parametrize(
    ("minutes", "peak_price", "count"), [(60, 0, 39), (60, 5, 40), (30, 0, 41), (15, 5, 44)]
)
def test_every_per_car_feature_has_a_name_of_its_own(minutes, peak_price, count):
    data = site([car(0, 6, 18)], per_hour=4)
    settings = {"step_minutes": minutes, "peak_price": peak_price, "days": 1} | PLAIN
    names = PerCar(open_env(data, **settings)).feature_names
    envs = VectorPerCar(gym.make_vec("V2GVPP-v0", 2, dataset=data, split="test", **settings))
    assert len(set(names)) == count == envs.reset(seed=0)[0].shape[-1]
    assert envs.feature_names == names
    assert names[-SITE_FEATURES] == "spread"


def test_the_fleet_views_features_of_a_car_and_its_prices_hold_what_their_names_say():
    scale = 0.002 + DEVIATION / 2  # So short a past gives no surprises.

    def relative(price):
        return (price - 0.10) / scale

    (features,) = fleet_features(one_car(import_fee=0.02))
    assert len(features) == 67
    assert_holds(
        features,
        log_need=np.log1p(1.8),
        log_laxity=np.log1p(4.2),
        log_contract_time=np.log1p(3),
        log_contract_energy=np.log1p(0.5),
        near_need=1.8 / 4,
        near_laxity=1,
        near_contract_time=3 / 4,
        near_contract_energy=0.5 / 4,
        lower=-0.5,
        upper=1,
        max_discharge=0.8,
        stored_energy=1,
        need_share_of_stay=1.8 / 6,
        contract_share_of_term=0.5 / 3,
        buy_in_1_step=relative(0.08),
        buy_in_2_steps=relative(0.13),
        buy_in_3_steps=relative(0.06),
        buy_cheapest=relative(0.06),
        buy_marginal=relative(0.08),
        buy_marginal_plus_1=relative(0.11),
        buy_beyond_twice_need=relative(0.15),
        buy_marginal_with_refill=relative(0.11),
        buy_median=relative(0.11),
        surprised_buy_marginal=relative(0.08),
        surprised_buy_marginal_minus_1=relative(0.06),
        surprised_buy_marginal_plus_1=relative(0.11),
        surprised_buy_marginal_plus_3=relative(0.15),
        surprised_buy_marginal_with_refill=relative(0.11),
        sell_best=relative(0.13),
        sell_marginal=relative(0.13),
        sell_marginal_plus_1=relative(0.08),
        day_ahead_gap=0,
        gap_2_steps_ago=relative(0.17) / 2,
        gap_1_step_ago=relative(0.12) / 2,
        day_mean_gap=relative(PRICES.mean()) / 2,
        round_trip_cost=relative(0.12 / EFFICIENCY**2),
        recent_volatility=np.abs(np.diff(PRICES[-9:])).mean() / 2 / scale,
        hour_sin=0,
        hour_cos=1,
        part_of_hour=0,
        step_hours=1,
        forced_load=0,
        half_max_load=5 / 40,
        four_hour_load=18 * EFFICIENCY / 4 / 40,
        steady_load=18 * EFFICIENCY / 6 / 40,
        room_is_peak=0,
    )


def test_the_fleet_views_leaving_risks_are_the_chance_of_leaving_times_the_loss():
    # With too few stated departures to fit on, a tenth of the cars are taken to leave an hour.
    (features,) = fleet_features(one_car(early_departures=True, shortfall_price=0.3))
    loss = (0.3 - 0.10) / (0.002 + DEVIATION / 2)
    assert_holds(
        features,
        leaving_risk_1_step=(1 - np.exp(-0.1)) * loss,
        leaving_risk_1_hour=(1 - np.exp(-0.1)) * loss,
        leaving_risk_3_hours=(1 - np.exp(-0.3)) * loss / 2,
        leaving_risk_6_hours=0,  # The car is due to leave by then.
    )


def test_the_fleet_views_queue_puts_the_car_that_gains_most_first():
    # There is room for one car. Both would like the first step, and the second is the dearest.
    prices = np.r_[0.02, 0.10, 0.06, np.full(21, 0.2)]
    scale = 0.002 + np.abs(prices - prices.mean()).mean() / 2
    data = site([car(0, 3, 11), car(0, 2, 11)], prices)
    patient, hurried = fleet_features(open_env(data, grid_limit_kw=11, contract_hours=0, **PLAIN))
    assert_holds(hurried, room_taken_ahead=0, queue_price=(0.06 - 0.02) / scale)
    assert_holds(patient, room_taken_ahead=1, congestion_now=(0.06 - 0.02) / scale)


def test_the_fleet_views_surprises_rise_from_the_low_tail_to_the_high():
    noisy = np.random.default_rng(0).normal(0.1, 0.03, 24 * 32)
    data = site([car(0, 6, 18)], 0.1, noisy, past=30)
    (features,) = fleet_features(open_env(data, **PLAIN))
    quantiles = ("low_tail", "lower_quartile", "median", "upper_quartile", "high_tail")
    assert (np.diff([features[f"surprise_{name}"] for name in quantiles]) > 0).all()


def test_a_stored_policy_names_the_inputs_of_its_network():
    env = gym.make("V2GVPP-v0", split="val", days=1)
    fleet_names = v2g_agents.load_policy("ppo-fleet").feature_names
    assert v2g_agents.make_policy("ppo-fleet", env).feature_names == fleet_names
    assert v2g_agents.load_policy("ppo").feature_names == PerCar(env).feature_names


def test_the_reference_lists_each_views_features_in_order():
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")

    def listed(heading):
        section = page.split(f"\n### {heading}\n")[1].partition("\n#")[0]
        last_cells = re.findall(r"\| ([^|]*) \|$", section, re.MULTILINE)
        return tuple(re.findall(r"`(\w+)`", " ".join(last_cells)))

    widest = open_env(site([], per_hour=4), step_minutes=15, peak_price=5, **PLAIN)
    assert listed("The per-car view's features") == PerCar(widest).feature_names
    assert listed("The fleet view's features") == v2g_agents.load_policy("ppo-fleet").feature_names

    data = metered_site([], per_hour=4)
    metered = open_env(data, step_minutes=15, peak_price=5, tariff=v2g_gym.Tariff(0.3, 0.1))
    names = list(PerCar(widest).feature_names)
    after = names.index("buy_in_3_steps") + 1
    names[after:after] = listed("The per-car view's features behind a meter")
    assert tuple(names) == PerCar(metered).feature_names
