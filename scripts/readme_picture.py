"""Draw the README's picture: python scripts/readme_picture.py docs/plant.png

Of the overnight stays in four weeks of V2GVPP-Home-v0, it shows the one that sold for the most.
"""

import sys

import gymnasium as gym
import pandas as pd
from matplotlib.figure import Figure

import v2g_baselines
import v2g_gym
from v2g_gym._storage import atomic_path

STEP, HOUR = pd.Timedelta(minutes=15), pd.Timedelta(hours=1)
LOOKS = {"asap": ("Charging at once", "#8a939f"), "mpc": ("Planned by mpc", "#1f68b3")}


def best_night(result: v2g_gym.Result) -> int:
    assert result.cars is not None
    cars, stays = result.cars, result.sessions
    price = cars["time"].map(result.ledger["imbalance_price"])
    sold = (-cars["flow_kwh"].clip(upper=0) * price).groupby(cars["session"]).sum()
    come, go = (
        stays[end].dt.tz_convert(result.run["timezone"]) for end in ("arrival", "departure")
    )
    is_night = come.dt.hour.between(15, 20) & go.dt.hour.between(6, 9) & (go - come < 24 * HOUR)
    return int(sold[is_night & (stays["billed_kwh"] > 15)].idxmax())


def draw(results: dict[str, v2g_gym.Result]) -> Figure:
    planned = results["mpc"]
    session = best_night(planned)
    stay = planned.sessions.to_dict("index")[session]
    come, go = stay["arrival"], stay["departure"]
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    price, car, fleet = figure.subplots(3, 1, sharex=True, height_ratios=[2, 3, 2])

    shown = planned.ledger.loc[come - HOUR : go + HOUR]
    price.step(shown.index, 1000 * shown["imbalance_price"], where="post", color="#e07b00")
    price.set_ylabel("Price, €/MWh")
    for name, (label, colour) in LOOKS.items():
        cars, ledger = results[name].cars, results[name].ledger.loc[shown.index]
        assert cars is not None
        own = cars[cars["session"] == session]
        socs = 100 * pd.Series([stay["soc_arrival"], *own["soc"]], [come, *(own["time"] + STEP)])
        car.plot(socs, color=colour, lw=2.2, label=label)
        fleet.step(ledger.index, ledger["load_kwh"] * (HOUR / STEP), where="post", color=colour)

    flow = own.set_index("time")["flow_kwh"]  # Of the planned car, which was drawn last.
    sells, buys = shown["imbalance_price"][flow.index[flow < 0]], flow.index[flow > 0]
    for text, time, offset in (
        ("Arrives", come, (-22, 30)),
        (
            f"Sells {stay['discharged_kwh']:.0f} kWh while the price is high",
            sells.idxmax(),
            (40, 20),
        ),
        ("Waits, and buys when it is cheap", buys[len(buys) // 2], (25, -30)),
        ("Leaves full", go, (-25, -32)),
    ):
        arrow = {"arrowstyle": "-", "color": "#4a5565"}
        point = (time, socs.to_dict()[time])
        car.annotate(text, point, offset, textcoords="offset points", arrowprops=arrow)
    term = come + stay["contract_hours"] * HOUR
    car.axvspan(come, term, color="#23913f", alpha=0.12, lw=0, label="Its discharge contract")
    car.set_ylabel("One car's battery, %")
    car.margins(y=0.22)
    fleet.set_ylabel("All cars, kW")
    local = pd.DatetimeIndex(shown.index).tz_convert(planned.run["timezone"])
    ticks = local[(local.hour % 3 == 0) & (local.minute == 0)]
    fleet.set_xticks(ticks, ticks.strftime("%H:%M"))
    fleet.set_xlim(shown.index[0], shown.index[-1])
    for panel in (price, fleet):
        panel.axhline(0, color="black", lw=0.6)
    for panel in (price, car, fleet):
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.align_ylabels()
    return figure


if __name__ == "__main__":
    env = gym.make("V2GVPP-Home-v0", days=28)
    policies = {name: v2g_baselines.make_policy(name, env) for name in LOOKS}
    results = {name: v2g_gym.evaluate(each, env, by_car=True) for name, each in policies.items()}
    with atomic_path(sys.argv[1]) as scratch:
        draw(results).savefig(scratch, dpi=110)
