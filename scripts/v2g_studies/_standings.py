"""The agents of one setting side by side: the figures, and their tables."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Result, paired_gain, score
from v2g_studies._cuts import cut_by_defaults
from v2g_studies._text import Table, number, span

SCALE = ("asap", "oracle")  # Every benchmark runs these two, which score 0 and 1.
PARTS = {
    "retail": "Retail",
    "day_ahead": "Day-ahead",
    "imbalance": "Imbalance",
    "payoff": "Payoffs",
}
CHARGES = {"shortfall": "Shortfall", "fees": "Fees", "peak": "Peak"}  # Zero unless a setting is on.
_TOTALS = (
    "profit",
    *PARTS,
    *CHARGES,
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
WEEK = 168
_FEW_WEEKS = 8

Row = dict[str, Any]


@dataclass(frozen=True)
class Standings:
    varied: dict[str, str]
    """The values that a sweep gave this setting, as the user wrote them."""
    results: dict[str, list[Result]]
    """By agent, one for each seed."""
    against: str | None
    figures: dict[str, Row]
    """By listed agent. Totals are means over the seeds."""

    @classmethod
    def of(
        cls,
        varied: dict[str, str],
        results: dict[str, list[Result]],
        listed: Iterable[str],
        against: str | None,
        first: "Standings | None",
    ) -> "Standings":
        figures = {}
        for agent in listed:
            runs = results[agent]
            row = {
                name: _mean([np.sum(run.ledger.get(name, 0.0)) for run in runs]) for name in _TOTALS
            }
            row["score"], row["score_interval"] = score(runs, *(results[end] for end in SCALE))
            if against:
                row["gain"], row["gain_interval"] = paired_gain(runs, results[against])
            if first:
                gain = paired_gain(runs, first.results[agent])
                row["gain_over_first"], row["gain_over_first_interval"] = gain
            if runs[0].bound is not None:
                row["bound"] = _mean([run.bound for run in runs])
            row["profit_by_seed"] = [run.profit for run in runs]
            row["look_ahead"] = list(runs[0].look_ahead)
            row["seconds_per_step"] = _mean([run.seconds_per_step for run in runs])
            figures[agent] = row
        return cls(varied, results, against, figures)

    @property
    def reference(self) -> Result:
        return self.results["asap"][0]

    @property
    def parts(self) -> dict[str, str]:
        """The parts of the profit under these settings, with their titles."""
        return {
            name: title
            for name, title in (PARTS | CHARGES).items()
            if name in self.reference.ledger
        }

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.varied.items())

    def as_dict(self) -> dict[str, Any]:
        about = {key: value for key, value in self.reference.run.items() if key != "seed"}
        return about | {
            "seeds": [run.run["seed"] for run in self.results["asap"]],
            "start": self.reference.ledger.index[0].isoformat(),
            "hours": self.reference.hours,
            "sessions": len(self.reference.sessions),
            "against": self.against,
            "agents": self.figures,
        }

    def facts(self) -> dict[str, str]:
        """How the runs came about, as text."""
        run = self.as_dict()
        facts = {name: run[name] for name in ("version", "seeds", "timezone")} | run["settings"]
        return {name: v if isinstance(v, str) else json.dumps(v) for name, v in facts.items()}

    def checksums(self) -> dict[str, str]:
        run = self.reference.run
        return {"sessions and prices, as used": run["data_fingerprint"], **run["checksums"]}

    def ranked(self) -> list[tuple[str, Row]]:
        return sorted(self.figures.items(), key=lambda entry: -round(entry[1]["profit"], 3))

    def headline(self) -> str:
        settings, hours = self.reference.run["settings"], self.local_times
        bidder = "no" if settings["bidder"] == "none" else settings["bidder"]
        return (
            f"{settings['dataset']}, {settings['split']} split, {hours[0]:%Y-%m-%d} to "
            f"{hours[-1]:%Y-%m-%d}: {len(self.reference.sessions):,} sessions on "
            f"{settings['chargers']:,} chargers, {bidder} bids"
            + (
                f", steps of {minutes} minutes"
                if (minutes := settings["step_minutes"]) < 60
                else ""
            )
            + (f" ({self.label})" if self.varied else "")
        )

    @property
    def local_times(self) -> pd.DatetimeIndex:
        hours = pd.DatetimeIndex(self.reference.ledger.index)
        return hours.tz_convert(self.reference.run["timezone"])

    def tables(self) -> list[Table]:
        ranking: dict[str, Callable[[Row], str]] = {
            "Score": lambda row: number(row["score"], 2),
            "95% interval": lambda row: span(row["score_interval"], 2),
            "Profit": _cell("profit"),
        }
        for name, header in (("gain", f"Over {self.against}"), ("gain_over_first", "Over first")):
            if all(name in row for row in self.figures.values()):
                ranking[f"{header} (95%)"] = gain_cell(name)
        money = {header: _cell(name) for name, header in self.parts.items()}
        work = {
            "Contracts": _cell("contracts"),
            "Discharged kWh": _cell("discharged_kwh"),
            "Unserved kWh": _cell("unserved_kwh"),
            **({"Short kWh": _cell("shortfall_kwh")} if "shortfall" in self.parts else {}),
            "Missed": _cell("missed_deadlines"),
            "µs a step": lambda row: number(row["seconds_per_step"] * 1e6),
        }
        return [
            self._table("Ranking (euros)", ranking),
            self._table("Profit by part (euros)", money | {"Energy cost": _cell("energy_cost")}),
            self._table("Operation", work),
        ]

    def remarks(self) -> list[str]:
        ledger, oracle = self.reference.ledger, self.results["oracle"]
        lines = [
            "The score is the share of the oracle's gain over asap. No policy can earn more than "
            f"{number(_mean([run.bound for run in oracle]))} euros with these contracts and bids.",
            f"{ledger['cut_requests'].sum():,} requests did not fit their stay or battery and were "
            f"cut by {ledger['cut_kwh'].sum():,.0f} kWh in all; {ledger['turned_away'].sum():,} "
            "cars found no free charger.",
            *cut_by_defaults(self.reference),
        ]
        for agent, row in self.figures.items():
            if row["look_ahead"]:
                lines.append(
                    f"* {agent} saw the future through its {' and '.join(row['look_ahead'])}."
                )
        return lines + self.caveats()

    def caveats(self) -> list[str]:
        few = "Intervals compare whole weeks. With so few, they are wide or missing."
        return [few] if self.reference.hours < _FEW_WEEKS * WEEK else []

    def _table(self, title: str, cells: dict[str, Callable[[Row], str]]) -> Table:
        rows = [
            [flagged(agent, row), *(cell(row) for cell in cells.values())]
            for agent, row in self.ranked()
        ]
        return Table(title, ["Agent", *cells], rows)


def flagged(agent: str, row: Row) -> str:
    return f"{agent} *" if row["look_ahead"] else agent


def side_by_side(sweep: list[Standings]) -> dict[str, dict[str, Row]]:
    """By setting and agent, in the order of the first setting's ranking."""
    labels = {
        name: flagged(
            name, max((each.figures[name] for each in sweep), key=itemgetter("look_ahead"))
        )
        for name, _ in sweep[0].ranked()
    }
    return {
        each.label: {label: each.figures[name] for name, label in labels.items()} for each in sweep
    }


def _cell(name: str) -> Callable[[Row], str]:
    return lambda row: number(row[name])


def score_cell(row: Row) -> str:
    return f"{number(row['score'], 2)} ({span(row['score_interval'], 2)})"


def gain_cell(name: str) -> Callable[[Row], str]:
    return lambda row: f"{number(row[name], sign=True)} ({span(row[f'{name}_interval'])})"


def _mean(values: list[Any]) -> Any:
    """A count that is the same for every seed stays a whole number."""
    return np.asarray(values[0] if len(set(values)) == 1 else np.mean(values)).item()
