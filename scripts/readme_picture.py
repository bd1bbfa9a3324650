"""Draw the README's picture: python scripts/readme_picture.py docs/plant.png

Of the overnight stays in four weeks of V2GVPP-Home-v0, it shows the one that sold for the most.
"""

import sys
from typing import Any

import gymnasium as gym
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import v2g_baselines
import v2g_gym
from v2g_gym._storage import atomic_path

STEP = pd.Timedelta(minutes=15)
HOUR = pd.Timedelta(hours=1)
LABELS = {"asap": "Charging at once", "mpc": "Planned by mpc"}
COLOURS = {"asap": "#8a939f", "mpc": "#1f68b3"}


def best_night(result: v2g_gym.Result) -> int:
    """Return the overnight session, of over 15 kWh, whose discharged energy sold for the most."""
    assert result.cars is not None
    car_steps = result.cars
    sold_kwh = -car_steps["flow_kwh"].clip(upper=0)
    price = car_steps["time"].map(result.ledger["imbalance_price"])
    sales_eur = (sold_kwh * price).groupby(car_steps["session"]).sum()

    arrival = result.sessions["arrival"].dt.tz_convert(result.run["timezone"])
    departure = result.sessions["departure"].dt.tz_convert(result.run["timezone"])
    is_overnight = (
        arrival.dt.hour.between(15, 20)
        & departure.dt.hour.between(6, 9)
        & (departure - arrival < 24 * HOUR)
    )
    is_large = result.sessions["billed_kwh"] > 15
    return int(sales_eur[is_overnight & is_large].idxmax())


def steps_of(result: v2g_gym.Result, session: int) -> pd.DataFrame:
    """Return one session's flow and state of charge, indexed by the start of each step."""
    assert result.cars is not None
    return result.cars[result.cars["session"] == session].set_index("time")


def battery_percent(result: v2g_gym.Result, session: int) -> "pd.Series[float]":
    """Return a car's state of charge in percent, on arrival and at the end of each step."""
    stay = result.sessions.to_dict("index")[session]
    steps = steps_of(result, session)
    times = [stay["arrival"], *(pd.DatetimeIndex(steps.index) + STEP)]
    return 100 * pd.Series([stay["soc_arrival"], *steps["soc"]], index=times)


def annotate_plan(panel: Axes, planned: v2g_gym.Result, session: int) -> None:
    """Label the planned car's line where it arrives, sells, buys and leaves, and shade its term."""
    stay = planned.sessions.to_dict("index")[session]
    percent_at = battery_percent(planned, session).to_dict()
    flow_kwh = steps_of(planned, session)["flow_kwh"]
    selling_times = flow_kwh.index[flow_kwh < 0]
    buying_times = flow_kwh.index[flow_kwh > 0]
    best_sale = planned.ledger["imbalance_price"][selling_times].idxmax()
    middle_purchase = buying_times[len(buying_times) // 2]

    def label(text: str, time: Any, offset_points: tuple[int, int]) -> None:
        arrow = {"arrowstyle": "-", "color": "#4a5565"}
        point = (time, percent_at[time])
        panel.annotate(text, point, offset_points, textcoords="offset points", arrowprops=arrow)

    label("Arrives", stay["arrival"], (-22, 30))
    label(f"Sells {stay['discharged_kwh']:.0f} kWh while the price is high", best_sale, (40, 20))
    label("Waits, and buys when it is cheap", middle_purchase, (25, -30))
    label("Leaves full", stay["departure"], (-25, -32))
    term_end = stay["arrival"] + stay["contract_hours"] * HOUR
    panel.axvspan(
        stay["arrival"], term_end, color="#23913f", alpha=0.12, lw=0, label="Its discharge contract"
    )


def draw(results: dict[str, v2g_gym.Result]) -> Figure:
    """Return the picture of one night: the price, one car's battery, and the fleet's load."""
    planned = results["mpc"]
    session = best_night(planned)
    stay = planned.sessions.to_dict("index")[session]
    night = planned.ledger.loc[stay["arrival"] - HOUR : stay["departure"] + HOUR]
    times = pd.DatetimeIndex(night.index)

    figure = Figure(figsize=(9, 5.2), layout="constrained")
    price_panel, car_panel, fleet_panel = figure.subplots(
        3, 1, sharex=True, height_ratios=[2, 3, 2]
    )
    price_panel.step(times, 1000 * night["imbalance_price"], where="post", color="#e07b00")
    for agent, result in results.items():
        colour = COLOURS[agent]
        car_panel.plot(battery_percent(result, session), color=colour, lw=2.2, label=LABELS[agent])
        load_kw = result.ledger["load_kwh"].loc[times] * (HOUR / STEP)
        fleet_panel.step(times, load_kw, where="post", color=colour)
    annotate_plan(car_panel, planned, session)

    price_panel.set_ylabel("Price, €/MWh")
    car_panel.set_ylabel("One car's battery, %")
    car_panel.margins(y=0.22)
    fleet_panel.set_ylabel("All cars, kW")
    local_times = times.tz_convert(planned.run["timezone"])
    ticks = local_times[(local_times.hour % 3 == 0) & (local_times.minute == 0)]
    fleet_panel.set_xticks(ticks, ticks.strftime("%H:%M"))
    fleet_panel.set_xlim(times[0], times[-1])
    for panel in (price_panel, fleet_panel):
        panel.axhline(0, color="black", lw=0.6)
    for panel in (price_panel, car_panel, fleet_panel):
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.align_ylabels()
    return figure


def main(path: str) -> None:
    """Run both agents on the same four weeks, and save the picture to `path`."""
    env = gym.make("V2GVPP-Home-v0", days=28)
    results = {}
    for agent in LABELS:
        policy = v2g_baselines.make_policy(agent, env)
        results[agent] = v2g_gym.evaluate(policy, env, by_car=True)
    with atomic_path(path) as scratch:
        draw(results).savefig(scratch, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
