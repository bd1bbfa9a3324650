"""The benchmark's report: a ranking of the agents, and a closer look at one of them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from v2g_studies._report.charts import Axis, Extent, Tick
from v2g_studies._report.gains import cumulative_gain_chart
from v2g_studies._report.pages import write_page
from v2g_studies._report.scores import inline_scores
from v2g_studies._report.week import week_in_detail
from v2g_studies._standings import Standings, flagged, side_by_side
from v2g_studies._text import number


class ProfitRow(NamedTuple):
    """One agent's row in the chart of profit by part."""

    agent: str
    bars: list[Extent]
    """One bar for each term of the reward."""
    profit_text: str
    profit_percent: float
    """Where the mark for the profit stands, in percent of the chart's width."""


class ProfitChart(NamedTuple):
    """Each agent's profit, as stacked bars of the reward's terms."""

    term_labels: list[str]
    ticks: list[Tick]
    rows: list[ProfitRow]


def write_report(sweep: list[Standings], path: Path, agent: str | None, week: str | None) -> None:
    """Write the page, with a section for each point of the sweep, or one if nothing was swept.

    Each section follows `agent` through the week from the date `week`. By default these are the
    best agent and its median week. Raises `ValueError` if that agent or day was not run.
    """
    agents = list(sweep[0].figures)
    if agent is not None and agent not in agents:
        raise ValueError(f"The report's agent must be one of the agents: {', '.join(agents)}.")
    sections = [_section(standings, agent, week) for standings in sweep]
    scores = inline_scores(side_by_side(sweep))
    write_page("benchmark.html", path, scores=scores, sections=sections)


def _section(standings: Standings, agent: str | None, week: str | None) -> dict[str, Any]:
    """Return what the template shows for one point of the sweep."""
    agent = agent or _agent_to_follow(standings)
    look_ahead = {name: row["look_ahead"] for name, row in standings.ranked() if row["look_ahead"]}
    return {
        "headline": standings.headline(),
        "look_ahead": look_ahead,
        "profit_chart": _profit_chart(standings),
        "tables": standings.tables(),
        "remarks": standings.remarks() + standings.reference.run["notes"],
        "gain_chart": cumulative_gain_chart(standings, agent),
        "week": week_in_detail(standings, agent, week),
        "settings": standings.facts(),
        "checksums": standings.checksums(),
    }


def _agent_to_follow(standings: Standings) -> str:
    """Return the most profitable agent that did not see the future and has contracts to show.

    Either condition is dropped if it would leave no agent.
    """
    figures = dict(standings.ranked())
    causal = [name for name in figures if not figures[name]["look_ahead"]]
    ranked = [name for name in figures if figures[name]["ranked"]]
    candidates = causal or ranked or list(figures)
    with_contracts = [name for name in candidates if figures[name]["contracts"]]
    return (with_contracts or candidates)[0]


def _profit_chart(standings: Standings) -> ProfitChart:
    """Stack each agent's income to the right of zero and its costs to the left, term by term."""
    terms = standings.parts
    figures = dict(standings.ranked())

    # These arrays have a row for each agent and a column for each term.
    euros = np.array([[row[name] for name in terms] for row in figures.values()])
    income_so_far = euros.clip(min=0).cumsum(axis=1)
    costs_so_far = euros.clip(max=0).cumsum(axis=1)
    bar_ends = np.where(euros > 0, income_so_far, costs_so_far)
    bar_starts = bar_ends - euros

    axis = Axis.around(bar_ends.ravel(), intervals=4)
    rows = []
    for index, (agent, row) in enumerate(figures.items()):
        rows.append(
            ProfitRow(
                agent=flagged(agent, row),
                bars=list(map(axis.extent, bar_starts[index], bar_ends[index])),
                profit_text=number(row["profit"]),
                profit_percent=float(axis.percent(row["profit"])),
            )
        )
    return ProfitChart(list(terms.values()), axis.ticks, rows)
