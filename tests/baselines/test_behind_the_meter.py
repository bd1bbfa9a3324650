"""Every planner heeds the tariff's two prices, the base load and the meter's peak."""

import itertools

import numpy as np
import pytest

import v2g_gym
from meters import metered_site
from support import car, constant, open_env, play
from v2g_baselines import Expectations, make_policy
from v2g_baselines._expectations.online import OnlineExpectations
from v2g_gym import Tariff

pytestmark = pytest.mark.filterwarnings("ignore:.*too thin:v2g_gym.DataWarning")

PLANNERS = ["mpc", "smpc", "smpc-online", "oracle"]
HOUR = np.arange(96) // 4  # The hour of each quarter of a day.
DEAR_EVENING = Tariff(0.2, periods=[{"from": "17:00", "to": "22:00", "import_price": 0.5}])


def totals(name, data, **settings):
    env = open_env(data, **{"contract_hours": 0} | settings)
    return v2g_gym.evaluate(make_policy(name, env), env).ledger.sum()


@pytest.mark.parametrize("name", PLANNERS)
def test_a_dear_evening_is_avoided(name):
    data = metered_site([car(17, 31, 30)], 5, past=14, priced=False)
    assert totals(name, data, tariff=DEAR_EVENING)["bill"] == pytest.approx(-30 * 0.2)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_long_stay_waits_for_the_next_days_solar_surplus(name):
    """The panels give 8 kW more than the building takes from 12:00 to 14:00, every day."""
    solar_kw = np.where((HOUR == 12) | (HOUR == 13), 13, 0)
    data = metered_site([car(8, 42, 32)], 5, solar_kw, past=14, priced=False)
    bill = totals(name, data, tariff=Tariff(0.3, 0.05))["bill"]
    assert bill == pytest.approx(-32 * 0.05, abs=1e-5)


@pytest.mark.parametrize("name", PLANNERS)
def test_the_cars_stay_below_the_buildings_own_peak(name):
    data = metered_site([car(8, 13, 40)], np.where(HOUR == 10, 30, 20), past=14)
    peak = totals(name, data, tariff=Tariff(0.3), peak_price=100)["peak"]
    assert peak == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("name", ["paper", "mpc", "oracle"])
def test_a_contract_covers_the_buildings_dear_evening_and_exports_nothing(name, solver):
    """The building takes 1 kW, so the car can save 0.50 on at most three kWh of its contract."""
    data = metered_site([car(17, 31, 10)], 1, past=14, priced=False)
    env = open_env(data, tariff=DEAR_EVENING)
    ledger = v2g_gym.evaluate(make_policy(name, env, solver=solver), env).ledger
    assert ledger["contracts"].sum() == 1
    assert ledger["load_kwh"].iloc[17:22].to_list() == pytest.approx([-1, -1, -1, 0, 0], abs=1e-4)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("name", ["paper", *PLANNERS])
def test_an_export_price_above_the_import_price_earns_nothing_without_discharging(name, solver):
    data = metered_site([car(8, 18, 30)], 5, past=14, priced=False)
    env = open_env(data, tariff=Tariff(0.1, 0.3), contract_hours=0)
    result = v2g_gym.evaluate(make_policy(name, env, solver=solver), env)
    assert result.ledger["bill"].sum() == pytest.approx(-30 * 0.1, abs=1e-5)


def office(later_building_kw=20):
    """Ten cars a day need 12.5 kW over their stay, or 15 kW with a fifth to spare.

    The building takes 20 kW, and `later_building_kw` from the test's second day on.
    """
    cars = [car(24 * day + 8, 24 * day + 16, 10) for day in range(-21, 35) for _ in range(10)]
    building_kw = np.where(np.arange(96 * 56) < 96 * 22, 20, later_building_kw)
    return metered_site(cars, building_kw, past=21, days=35, priced=False)


def open_office(data):
    return open_env(data, tariff=Tariff(0.3), peak_price=10, contract_hours=0)


def test_the_worthwhile_peak_is_the_building_plus_the_cars_spread_over_their_stay():
    env = open_office(office())
    expected = Expectations(v2g_gym.model_of(env))
    seen, _ = env.reset()
    assert expected.peak_kw(seen) == pytest.approx([20 + 15], abs=1)
    assert expected.room_kw(seen) == pytest.approx([15], abs=1)


def test_smpc_online_learns_the_peak_of_a_building_that_has_changed():
    env = open_office(office(later_building_kw=5))
    expected = OnlineExpectations(v2g_gym.model_of(env))
    peak_kw = []
    for seen, *_ in play(env, constant(1)):
        one_lane = {key: values[None] for key, values in seen.items()}
        expected.learn(one_lane)
        peak_kw.append(expected.peak_kw(one_lane | {"peak": np.zeros((1, 1))}).item())
    assert (peak_kw[0], peak_kw[-1]) == pytest.approx((20 + 15, 5 + 15), abs=1)


def test_a_later_change_of_the_building_changes_no_earlier_action_of_smpc_online():
    def actions(data):
        env = open_office(data)
        steps = itertools.islice(play(env, make_policy("smpc-online", env)), 48)
        return np.array([action for _, action, *_ in steps])

    usual, changed = actions(office()), actions(office(later_building_kw=5))
    assert np.array_equal(usual[:24], changed[:24])
    assert not np.array_equal(usual, changed)


@pytest.mark.parametrize("name", ["mpc", "smpc", "smpc-online"])
def test_among_steps_of_one_price_the_earliest_are_taken(name):
    data = metered_site([car(8, 18, 15), car(9, 20, 11)], 5, past=14, priced=False)
    env = open_env(data, tariff=Tariff(0.3, 0.05), contract_hours=0)
    load_kwh = v2g_gym.evaluate(make_policy(name, env), env).ledger["load_kwh"]
    assert load_kwh.iloc[8:11].to_list() == pytest.approx([11, 15, 0], abs=1e-5)
