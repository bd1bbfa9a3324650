"""The figures of all agents in one environment, and the tables that show them."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import v2g_agents
from v2g_gym import Result, paired_gain, score
from v2g_gym._bill import DAY_AHEAD, IMBALANCE, SHORTFALL, TERMS
from v2g_studies._cuts import cut_by_defaults
from v2g_studies._meter import few_months_cautions, is_behind_meter, meter_figures, meter_table
from v2g_studies._runs.making import peeking_note_of
from v2g_studies._text import Table, number, span

REFERENCE_AGENTS = ("asap", "oracle")
"""Every benchmark runs these two agents, which score 0 and 1 by definition."""

NO_V2G = "no-v2g"
"""The baseline that charges at once and offers no contracts. Euros over it stand beside scores."""

SCORE_MEANING = (
    "The score is 0 for asap and 1 for the oracle. asap charges at once, but also pays for "
    "contracts that it never uses. no-v2g charges at once and offers none."
)
"""What every table of scores says about its scale."""

WEEK = 168
"""The hours in a week."""

_FEW_WEEKS = 8

_BASELINE_TO_BEAT = "smpc-online"

# The built-in agents that a summary shows.
_MAIN_AGENTS = (*REFERENCE_AGENTS, NO_V2G, "paper", "mpc", "ppo-fleet", _BASELINE_TO_BEAT)

# The columns of a run's ledger that are summed into an agent's figures.
_TOTALS = (
    "profit",
    *(term.name for term in TERMS),
    "shortfall_kwh",
    "energy_cost",
    "contracts",
    "discharged_kwh",
    "unserved_kwh",
    "cut_kwh",
    "cut_requests",
    "turned_away",
    "missed_deadlines",
)

Row = dict[str, Any]
"""One agent's figures, such as "profit" and "score", as `benchmark --json` prints them."""

CellFormat = Callable[[Row], str]
"""A function that writes one of an agent's figures as the text of a table's cell."""


@dataclass(frozen=True)
class Standings:
    """How each agent did in one environment, which may be one point of a sweep."""

    varied: dict[str, str]
    """The swept settings with their values here, as text. It is empty without a sweep."""
    results: dict[str, list[Result]]
    """Each agent's result for each seed. `asap` and `oracle` are always among the agents."""
    against: str | None
    """The agent whose profit the others' gains are measured from, if any."""
    figures: dict[str, Row]
    """The figures of each agent that the user listed. Totals are means over the seeds."""

    @classmethod
    def from_results(
        cls,
        varied: dict[str, str],
        results: dict[str, list[Result]],
        no_v2g: list[Result],
        listed: Iterable[str],
        against: str | None,
        first_point: "Standings | None",
    ) -> "Standings":
        """Work out the figures of the `listed` agents from their results.

        Each is compared with `no_v2g`, which has that baseline's result for each seed. In a sweep,
        each agent is also compared with its own result at the sweep's `first_point`.
        """
        figures = {
            agent: _agent_figures(agent, results, no_v2g, against, first_point) for agent in listed
        }
        return cls(varied, results, against, figures)

    @property
    def reference(self) -> Result:
        """The first run of `asap`. Every run has the same days, cars and settings as this one."""
        return self.results["asap"][0]

    @property
    def parts(self) -> dict[str, str]:
        """The label of each term of the reward that is on in this environment, by its name.

        Behind a meter the markets' terms are always zero, and are left out.
        """
        unused = (DAY_AHEAD, IMBALANCE) if is_behind_meter(self.reference) else ()
        terms = [term for term in TERMS if term.name in self.reference.ledger]
        return {term.name: term.label for term in terms if term not in unused}

    @property
    def label(self) -> str:
        """This point of the sweep as text, such as "kappa=0.2, contract_hours=3"."""
        return ", ".join(f"{name}={value}" for name, value in self.varied.items())

    @property
    def local_times(self) -> pd.DatetimeIndex:
        """The start of each step, in the site's time zone."""
        starts = pd.DatetimeIndex(self.reference.ledger.index)
        return starts.tz_convert(self.reference.run["timezone"])

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON of a benchmark: how the runs were made, and each agent's figures."""
        provenance = {key: value for key, value in self.reference.run.items() if key != "seed"}
        content = provenance | {
            "seeds": [result.run["seed"] for result in self.results["asap"]],
            "start": self.reference.ledger.index[0].isoformat(),
            "hours": self.reference.hours,
            "sessions": len(self.reference.sessions),
            "against": self.against,
            "agents": self.figures,
        }
        if is_behind_meter(self.reference):
            content["without_cars"] = meter_figures([self.reference], with_cars=False)
        return content

    def facts(self) -> dict[str, str]:
        """Return the version, seeds, time zone and settings of the runs, as text for a report."""
        content = self.as_dict()
        facts = {name: content[name] for name in ("version", "seeds", "timezone")}
        facts |= content["settings"]
        return {
            name: value if isinstance(value, str) else json.dumps(value)
            for name, value in facts.items()
        }

    def checksums(self) -> dict[str, str]:
        """Return the checksum of the data as it was used, and that of each file it came from."""
        provenance = self.reference.run
        as_used = {"sessions and prices, as used": provenance["data_fingerprint"]}
        return {**as_used, **provenance["checksums"]}

    def ranked(self) -> list[tuple[str, Row]]:
        """Return each agent's name and figures, with the highest profit first.

        Agents that are not ranked, because they saw the future, come after all the others.
        """

        def merit(agent: str) -> tuple[bool, float]:
            """Return what agents are sorted by. Rounding lets equal agents keep their order."""
            row = self.figures[agent]
            return row["ranked"], round(row["profit"], 3)

        best_first = sorted(self.figures, key=merit, reverse=True)
        return [(agent, self.figures[agent]) for agent in best_first]

    def headline(self) -> str:
        """Return one line that says which data, days, chargers and bids were run."""
        settings = self.reference.run["settings"]
        times = self.local_times
        bidder = "no" if settings["bidder"] == "none" else settings["bidder"]
        supply = "behind a meter" if is_behind_meter(self.reference) else f"{bidder} bids"
        line = (
            f"{settings['dataset']}, {settings['split']} split, {times[0]:%Y-%m-%d} to "
            f"{times[-1]:%Y-%m-%d}: {len(self.reference.sessions):,} sessions on "
            f"{settings['chargers']:,} chargers, {supply}"
        )
        if settings["step_minutes"] < 60:
            line += f", steps of {settings['step_minutes']} minutes"
        if self.varied:
            line += f" ({self.label})"
        return line

    def tables(self) -> list[Table]:
        """Return a benchmark's tables: the ranking, the money, any meter, and the operation."""
        tables = [self.ranking_table(), self._profit_table()]
        if is_behind_meter(self.reference):
            rows = {flagged(agent, row): row for agent, row in self.ranked()}
            tables.append(meter_table(rows, self.reference))
        return [*tables, self._operation_table()]

    def of_main_agents(self) -> "Standings":
        """Return these standings with only the agents that a summary shows."""
        shown = main_agents(self.figures, self.against)
        return replace(self, figures={agent: self.figures[agent] for agent in shown})

    def ranking_table(self) -> Table:
        """Return the table of each agent's score, profit and gains."""
        columns: dict[str, CellFormat] = {
            "Score": lambda row: number(row["score"], 2),
            "95% interval": lambda row: span(row["score_interval"], 2),
        }
        if self.against != NO_V2G:  # Otherwise the column of gains has the same figures.
            columns[f"Over {NO_V2G}"] = euros_over_no_v2g
        columns["Profit"] = _whole_number_cell("profit")
        gain_headers = {"gain": f"Over {self.against}", "gain_over_first": "Over first"}
        for key, header in gain_headers.items():
            if self.figures and all(key in row for row in self.figures.values()):
                columns[f"{header} (95%)"] = partial(gain_with_interval, key=key)
        return self._table("Ranking (euros)", columns)

    def _profit_table(self) -> Table:
        """Return the table that splits each agent's profit into the terms of the reward."""
        columns = {label: _whole_number_cell(name) for name, label in self.parts.items()}
        if not is_behind_meter(self.reference):  # There it would only repeat the energy bill.
            columns["Energy cost"] = _whole_number_cell("energy_cost")
        return self._table("Profit by part (euros)", columns)

    def _operation_table(self) -> Table:
        """Return the table of each agent's contracts, energy, missed deadlines and speed."""
        columns = {
            "Contracts": _whole_number_cell("contracts"),
            "Discharged kWh": _whole_number_cell("discharged_kwh"),
            "Unserved kWh": _whole_number_cell("unserved_kwh"),
        }
        if SHORTFALL.name in self.parts:
            columns["Short kWh"] = _whole_number_cell("shortfall_kwh")
        columns["Missed"] = _whole_number_cell("missed_deadlines")
        columns["µs a step"] = lambda row: number(row["seconds_per_step"] * 1e6)
        return self._table("Operation", columns)

    def _table(self, title: str, columns: dict[str, CellFormat]) -> Table:
        """Return a table with a row for each agent, the best first.

        `columns` maps each header to the function that writes that column's cells.
        """
        rows = []
        for agent, row in self.ranked():
            cells = [format_cell(row) for format_cell in columns.values()]
            rows.append([flagged(agent, row), *cells])
        return Table(title, ["Agent", *columns], rows)

    def remarks(self) -> list[str]:
        """Return the lines that are printed below the tables, to help in reading them."""
        ledger = self.reference.ledger
        most_profit = _mean_over_seeds([result.bound for result in self.results["oracle"]])
        given = "contracts" if is_behind_meter(self.reference) else "contracts and bids"
        return [
            *self.main_remarks(),
            f"No policy can earn more than {number(most_profit)} euros with these {given}.",
            f"{ledger['cut_requests'].sum():,} requests did not fit their stay or battery and were "
            f"cut by {ledger['cut_kwh'].sum():,.0f} kWh in all; {ledger['turned_away'].sum():,} "
            "cars found no free charger.",
            *cut_by_defaults(self.reference),
        ]

    def main_remarks(self) -> list[str]:
        """Return the remarks without which the ranking would be misread."""
        lines = [SCORE_MEANING, *baseline_remarks(self.figures)]
        for agent, row in self.figures.items():
            if row["look_ahead"]:
                lines.append(look_ahead_remark(agent, row))
        lines += few_months_cautions(
            self.results["oracle"], self.results["asap"], "the oracle's gain over asap"
        )
        return lines + self.caveats()

    def caveats(self) -> list[str]:
        """Return a warning if the runs are too short for useful intervals, or else no lines."""
        if self.reference.hours < _FEW_WEEKS * WEEK:
            return ["Intervals compare whole weeks. With so few, they are wide or missing."]
        return []


def _agent_figures(
    agent: str,
    results: dict[str, list[Result]],
    no_v2g: list[Result],
    against: str | None,
    first_point: Standings | None,
) -> Row:
    """Return one agent's totals, score and gains, as means over the seeds.

    The gains are in euros, each with a 95% interval. "gain_over_no_v2g" is over the runs `no_v2g`,
    "gain" over the agent `against`, and "gain_over_first" over the same agent at the `first_point`
    of a sweep.
    """
    runs = results[agent]
    row: Row = {}
    for column in _TOTALS:
        # A ledger has no column for a term of the reward that is off.
        row[column] = _mean_over_seeds([np.sum(run.ledger.get(column, 0.0)) for run in runs])
    row["score"], row["score_interval"] = score(runs, results["asap"], results["oracle"])
    row["gain_over_no_v2g"], row["gain_over_no_v2g_interval"] = paired_gain(runs, no_v2g)
    if against:
        row["gain"], row["gain_interval"] = paired_gain(runs, results[against])
    if first_point:
        first_runs = first_point.results[agent]
        row["gain_over_first"], row["gain_over_first_interval"] = paired_gain(runs, first_runs)
    if runs[0].bound is not None:
        row["bound"] = _mean_over_seeds([run.bound for run in runs])
    if is_behind_meter(runs[0]):
        row |= meter_figures(runs)
    row["profit_by_seed"] = [run.profit for run in runs]
    row |= look_ahead_figures(agent, runs)
    row["seconds_per_step"] = _mean_over_seeds([run.seconds_per_step for run in runs])
    return row


def main_agents(agents: Iterable[str], against: str | None) -> list[str]:
    """Return those that a summary shows: the user's own, `against`, and the main built-in ones."""
    return [
        agent
        for agent in agents
        if agent in _MAIN_AGENTS or agent == against or agent not in v2g_agents.POLICIES
    ]


def baseline_remarks(agents: Iterable[str]) -> list[str]:
    """Return a line that names the baseline to beat if it is among the agents, or else no lines."""
    return [f"{_BASELINE_TO_BEAT} is the baseline to beat."] if _BASELINE_TO_BEAT in agents else []


def look_ahead_figures(agent: str, runs: list[Result]) -> Row:
    """Return the figures that say whether an agent saw the future in any of its runs.

    "look_ahead" lists which of "policy", "forecaster" and "bidder" did. "ranked" is false if the
    policy is among them, except for the oracle, which is the top of the scale. "note" tells an
    agent that saw the future without declaring it what to do instead, and is None for the others.
    """
    components: list[str] = []
    for run in runs:
        components += [each for each in run.look_ahead if each not in components]
    is_ranked = agent == "oracle" or "policy" not in components
    return {"look_ahead": components, "ranked": is_ranked, "note": peeking_note_of(runs)}


def look_ahead_remark(agent: str, row: Row) -> str:
    """Return the line that explains the star of an agent that saw the future."""
    line = f"* {agent} saw the future through its {' and '.join(row['look_ahead'])}"
    line += "." if row["ranked"] else ", and is not ranked."
    return f"{line} {row['note']}" if row["note"] else line


def _mean_over_seeds(values: list[Any]) -> Any:
    """Return the mean as a Python number. A count that is the same for every seed stays an int."""
    all_equal = len(set(values)) == 1
    mean = values[0] if all_equal else np.mean(values)
    return np.asarray(mean).item()


def starred(agent: str, row: Row) -> str:
    """Return the agent's name, with a star if its figures say that it saw the future."""
    return f"{agent} *" if row["look_ahead"] else agent


def flagged(agent: str, row: Row) -> str:
    """Return the agent's label in a table: its starred name, and whether it is not ranked."""
    name = starred(agent, row)
    return name if row["ranked"] else f"{name} (not ranked)"


def side_by_side(sweep: list[Standings]) -> dict[str, dict[str, Row]]:
    """Return the figures for a chart, keyed by the point of the sweep and then by the agent.

    All points list the agents in the order of the first point's ranking. An agent that saw the
    future at any point has a star after its name at all of them, so that the names line up.
    """
    labels = {}
    for agent, _ in sweep[0].ranked():
        saw_future = any(standings.figures[agent]["look_ahead"] for standings in sweep)
        labels[agent] = f"{agent} *" if saw_future else agent
    return {
        standings.label: {label: standings.figures[agent] for agent, label in labels.items()}
        for standings in sweep
    }


def _whole_number_cell(key: str) -> CellFormat:
    """Return a function that writes an agent's figure `key`, rounded to a whole number."""
    return lambda row: number(row[key])


def score_with_interval(row: Row) -> str:
    """Write an agent's score and its 95% interval, as in "0.52 (0.48 to 0.55)"."""
    return f"{number(row['score'], 2)} ({span(row['score_interval'], 2)})"


def euros_over_no_v2g(row: Row) -> str:
    """Write an agent's gain in euros over `no-v2g`, as in "+120"."""
    return number(row["gain_over_no_v2g"], sign=True)


def gain_with_interval(row: Row, key: str = "gain") -> str:
    """Write an agent's gain in euros and its 95% interval, as in "+120 (95 to 145)"."""
    return f"{number(row[key], sign=True)} ({span(row[f'{key}_interval'])})"
