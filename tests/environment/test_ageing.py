"""A 50 kWh car goes from SoC 0.5 to 0.7 in a stay of four hours, at 10 kW. By hand:

At 25 °C, 10⁶·exp(−6976/298.15) is 6.8951e-5, so at SoC 0.4, 0.5, 0.6 and 0.7, which are 3.66292,
3.74555, 3.82818 and 3.91081 V, α is 2.6749e-4, 3.1047e-4, 3.5344e-4 and 3.9642e-4. An hour of a
four-year-old cell counts 0.75·1461^−0.25/24 = 5.0546e-3. After 50,000 km the cell has passed
2·9,000/50·2.05 = 738 Ah, so a further Ah counts 1/(2·√738) = 0.018405.
"""

import numpy as np
import pytest

import v2g_gym
from support import car, constant, open_env, site

BATTERY = {"age_years": 4, "mileage_km": 50_000, "temperature_c": 25}
HOUR = 5.0546e-3
# From 0.5 to 0.7: β = 7.348e-3·(3.82818 − 3.667)² + 7.6e-4 + 4.081e-3·0.2, over 0.41 Ah.
ONE_CHARGE = 1.7671e-3 * 0.41 * 0.018405
# Down to 0.3 first: the mean is 3.71801 V and the depth 0.4, over 1.23 Ah.
WITH_DISCHARGE = 2.4115e-3 * 1.23 * 0.018405


def run(actions, *others, efficiency=1.0, step_minutes=60, **settings):
    own = {"capacity_kwh": 50, "soc_arrival": 0.5, "max_discharge_kw": 10 * efficiency}
    cars = [car(0, 4, 10 / efficiency, max_charge_kw=10 / efficiency, **own), *others]
    env = open_env(
        site(cars, per_hour=4),
        menu=v2g_gym.ContractMenu([1], [10], [1]),
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        step_minutes=step_minutes,
        **settings,
    )

    def policy(seen):
        return np.full_like(seen["connected"], actions[min(int(seen["clock"][0]), 3)])

    return v2g_gym.evaluate(policy, env, by_car=True)


@pytest.mark.parametrize("settings", [{}, {"step_minutes": 15}, {"efficiency": 0.9}])
@pytest.mark.parametrize(
    ("actions", "alphas", "cycle"),
    [
        ([1, 0, 0, 0], 3.5344e-4 + 3 * 3.9642e-4, ONE_CHARGE),
        ([0, 0, 0, 1], 3 * 3.1047e-4 + 3.5344e-4, ONE_CHARGE),
        ([-1, 1, 1, 0], 2 * 2.6749e-4 + 3.5344e-4 + 3.9642e-4, WITH_DISCHARGE),
    ],
    ids=["at once", "late", "V2G"],
)
def test_ageing_is_what_the_formulas_give_by_hand(actions, alphas, cycle, settings):
    (loss,) = v2g_gym.battery_ageing(run(actions, **settings), **BATTERY).itertuples()
    assert (loss.calendar, loss.cycle) == pytest.approx((alphas * HOUR, cycle), rel=1e-4)


def test_a_car_that_is_turned_away_loses_nothing_and_one_that_only_waits_no_cycle():
    result = run([1, 0, 0, 0], car(1, 3, 5), car(5, 7, 0, soc_arrival=0.4), chargers=1)
    losses = v2g_gym.battery_ageing(result, **BATTERY)
    assert losses.loc[1].tolist() == [0, 0]
    assert losses.loc[2].tolist() == pytest.approx([2 * 2.6749e-4 * HOUR, 0], rel=1e-4)


def test_a_result_with_no_cars_has_no_rows():
    result = v2g_gym.evaluate(constant(1), open_env(site([])), by_car=True)
    assert v2g_gym.battery_ageing(result).shape == (0, 2)


def test_ageing_says_what_it_lacks():
    result = v2g_gym.evaluate(constant(1), open_env(site([car(0, 4, 10)])))
    with pytest.raises(ValueError, match="by_car=True"):
        v2g_gym.battery_ageing(result)
    with pytest.raises(ValueError, match="age_years must be a number above 0"):
        v2g_gym.battery_ageing(result, age_years=0)
