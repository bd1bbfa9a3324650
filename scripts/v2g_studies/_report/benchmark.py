"""What the benchmark's report shows."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Result
from v2g_studies._report.charts import Axis, Lines, date_ticks
from v2g_studies._report.pages import write_page
from v2g_studies._report.scores import inline_scores
from v2g_studies._standings import WEEK, Standings, flagged, side_by_side
from v2g_studies._text import number

_MOST_CHARGERS = 64
_HOUR = pd.Timedelta(hours=1)


def write_report(
    all_standings: list[Standings], path: Path, agent: str | None, week: str | None
) -> None:
    listed = all_standings[0].figures
    if agent not in (None, *listed):
        raise ValueError(f"The report's agent must be one of the agents: {', '.join(listed)}.")
    sections = [_section(standings, agent, week) for standings in all_standings]
    scores = inline_scores(side_by_side(all_standings))
    write_page("benchmark.html", path, scores=scores, sections=sections)


def _section(standings: Standings, agent: str | None, week: str | None) -> dict[str, Any]:
    ranked = standings.ranked()
    # By default the best agent that is causal and, if any is, has contracts to show.
    agent = agent or min(ranked, key=lambda e: (bool(e[1]["look_ahead"]), not e[1]["contracts"]))[0]
    return {
        "headline": standings.headline(),
        "look_ahead": {name: row["look_ahead"] for name, row in ranked if row["look_ahead"]},
        "parts": _parts(standings),
        "tables": standings.tables(),
        "remarks": standings.remarks() + standings.reference.run["notes"],
        "gain": _cumulative_gain(standings, agent),
        "week": _week(standings, agent, week),
        "settings": standings.facts(),
        "checksums": standings.checksums(),
    }


def _parts(standings: Standings) -> dict[str, Any]:
    """Income stacks to the right of zero and costs to the left."""
    ranked = standings.ranked()
    values = np.array([[row[part] for part in standings.parts] for _, row in ranked])
    ends = np.where(values > 0, values.clip(0).cumsum(axis=1), values.clip(max=0).cumsum(axis=1))
    axis = Axis.around(ends.ravel(), steps=4)
    rows = [
        {
            "name": flagged(name, row),
            "text": number(row["profit"]),
            "bars": [axis.stretch(end - value, end) for value, end in zip(own, tops, strict=True)],
            "profit": axis.place(row["profit"]),
        }
        for (name, row), own, tops in zip(ranked, values, ends, strict=True)
    ]
    return {"ticks": axis.ticks, "labels": list(standings.parts.values()), "rows": rows}


def _gain_by_step(standings: Standings, agent: str) -> Any:
    own, floor = (
        np.mean([run.ledger["profit"] for run in standings.results[name]], axis=0)
        for name in (agent, "asap")
    )
    return own - floor


def _cumulative_gain(standings: Standings, agent: str) -> Lines:
    """Of one agent, between the oracle and the agent that it is held against."""
    times = standings.local_times
    shown = np.linspace(0, len(times), min(len(times), 365) + 1).astype(int)
    names = filter(None, (agent, standings.against, "oracle"))
    series = {name: np.r_[0, _gain_by_step(standings, name).cumsum()][shown] for name in names}
    return Lines.of(series, date_ticks(times), stairs=False)


def _week(standings: Standings, agent: str, date: str | None) -> dict[str, Any]:
    times, result = standings.local_times, standings.results[agent][0]
    per_hour = len(result.ledger) // result.hours
    first, week = _first_step(standings, agent, date, WEEK * per_hour), WEEK * per_hour
    ledger, local = result.ledger.iloc[first : first + week], times[first : first + week]
    days = date_ticks(local)
    prices = {"Day-ahead": "day_ahead_price", "Imbalance": "imbalance_price"}
    if (ledger["shortage_price"] != ledger["surplus_price"]).any():
        prices = {
            "Day-ahead": "day_ahead_price",
            "Shortage": "shortage_price",
            "Surplus": "surplus_price",
        }
    load = {
        "Fleet load": ledger["load_kwh"].to_numpy() * per_hour,
        "Bought day-ahead": -ledger["commitment_kwh"].to_numpy() * per_hour,
    }
    return {
        "title": f"{agent}, {local[0]:%Y-%m-%d} to {local[-1]:%Y-%m-%d}",
        "why": "" if date else "Of all weeks, this one has the median gain over asap. ",
        "seed": result.run["seed"],
        "prices": Lines.of(
            {name: 1000 * ledger[key].to_numpy() for name, key in prices.items()}, days, stairs=True
        ),
        "load": Lines.of(load, days, stairs=True),
        "days": days,
    } | _stays(result, ledger.index[0], len(ledger) // per_hour)


def _first_step(standings: Standings, agent: str, date: str | None, week: int) -> int:
    times = standings.local_times
    if date:
        if not (on_day := times.strftime("%Y-%m-%d") == f"{pd.Timestamp(date):%Y-%m-%d}").any():
            raise ValueError(f"The report's week must start on a day that was run, not {date}.")
        return int(on_day.argmax())
    midnights = np.unique(times.date, return_index=True)[1]
    weeks, gain = midnights[: max(1, len(midnights) - 6) : 7], _gain_by_step(standings, agent)
    return int(sorted(weeks, key=lambda step: gain[step : step + week].sum())[len(weeks) // 2])


def _stays(result: Result, start: pd.Timestamp, hours: int) -> dict[str, Any]:
    sessions = result.sessions
    come, go = ((sessions[end] - start) / _HOUR for end in ("arrival", "departure"))
    seen = sessions.assign(come=come, go=go)[(come < hours) & (go > 0) & (sessions["charger"] >= 0)]
    used = int(np.max(seen["charger"].to_numpy(), initial=0)) + 1
    axis = Axis(np.array([0, hours]))

    def bar(begin: float, end: float) -> tuple[float, float]:
        return axis.stretch(*np.clip([begin, end], 0, hours))

    stays = [
        {
            "row": stay["charger"],
            "stay": bar(stay["come"], stay["go"]),
            "term": bar(stay["come"], stay["come"] + stay["contract_hours"]),
            "text": f"Charger {stay['charger']}: {stay['billed_kwh']:.1f} kWh billed, "
            f"{stay['discharged_kwh']:.1f} of {stay['contract_kwh']:.1f} contracted kWh used",
        }
        for stay in seen[seen["charger"] < _MOST_CHARGERS].to_dict("records")
    ]
    return {"stays": stays, "chargers": min(used, _MOST_CHARGERS), "chargers_used": used}
