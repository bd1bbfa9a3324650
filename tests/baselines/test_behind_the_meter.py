"""Every planner heeds the tariff's two prices, the base load and the meter's peak."""

import numpy as np
import pytest

import v2g_gym
from meters import metered_site
from support import car, open_env
from v2g_baselines import make_policy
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
