"""The benchmark on five environments at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from v2g_gym import Result
from v2g_gym._errors import check_whole, unknown_name
from v2g_gym._storage import PathLike
from v2g_studies._contest import Agents, Contest, by_reason
from v2g_studies._runs.job import resolved
from v2g_studies._runs.users_code import Agent
from v2g_studies._standings import Row, Standings, flagged, gain_cell, score_cell
from v2g_studies._text import Progress, Shown, Table, joined, markdown_text, number

_REAL_DATA = {
    "V2GVPP-v0": "nl-2019",
    "V2GVPP-Public-v0": "public-2024",
    "V2GVPP-Home-v0": "home-2025",
    "V2GVPP-Work-v0": "work-2025",
    "V2GVPP-Site-v0": "work-2025",
}
# As long as work-2025's test. The oracle needs minutes for a year of Site.
_GENERATED_DAYS = 17 * 7
_MEAN = "mean"


@dataclass(frozen=True, repr=False)
class Suite(Shown):
    """What `suite` returns."""

    _name: str
    _agents: list[str]
    _standings: dict[str, Standings]
    _unfit: dict[str, dict[str, str]]  # By id and agent: why it was not run.

    @property
    def frame(self) -> pd.DataFrame:
        """By id and agent, the columns of `benchmark`'s. The id "mean" has the mean scores."""
        rows = {
            (env, name): row for env, own in self._columns().items() for name, row in own.items()
        }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows)).set_names(["env", "agent"]))

    @property
    def results(self) -> dict[tuple[str, str], list[Result]]:
        """By id and agent, one for each seed."""
        return {
            (env, name): runs
            for env, each in self._standings.items()
            for name, runs in each.results.items()
        }

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "suite": self._name,
            _MEAN: self._columns()[_MEAN],
            "envs": {
                env: each.as_dict() | {"unfit": self._unfit[env]}
                for env, each in self._standings.items()
            },
        }

    def as_markdown(self) -> str:
        """What `--markdown` prints: the scores and the gains with their intervals, and remarks."""
        remarks = "\n".join(f"- {markdown_text(line)}" for line in self._remarks())
        tables = (table.markdown() for table in self._leaderboard())
        return "\n\n".join([f"{self._headline()}.", *tables, remarks])

    def save_plot(self, path: PathLike) -> None:
        """Draw the scores and their intervals, as .png, .svg or .pdf."""
        from v2g_studies._figures import save  # These load matplotlib.
        from v2g_studies._report.scores import draw_scores

        save(draw_scores(self._panels(), title=self._headline()), Path(path))

    def save_report(self, path: PathLike) -> None:
        """Write one HTML page."""
        from v2g_studies._report.pages import write_page  # These load matplotlib.
        from v2g_studies._report.scores import inline_scores

        write_page(
            "suite.html",
            path,
            headline=self._headline(),
            scores=inline_scores(self._panels()),
            tables=self._leaderboard(),
            remarks=self._remarks(),
            standings=self._standings,
        )

    def _blocks(self) -> list[str | Table]:
        rankings = [
            each.tables()[0]._replace(title=f"{env} (euros)")
            for env, each in self._standings.items()
        ]
        scores = self._table("Scores", self._columns(), lambda row: number(row["score"], 2))
        means = self._columns()[_MEAN]
        for name, cells in zip(self._ranked(), scores.rows, strict=True):
            cells[1] = score_cell(means[name]) if name in means else "-"
        return [self._headline(), *rankings, scores, "\n".join(self._remarks())]

    def _columns(self) -> dict[str, dict[str, Row]]:
        """The figures by agent: first the means, then those of each id."""
        by_env = {env: each.figures for env, each in self._standings.items()}
        means = {
            name: _mean([own[name] for own in by_env.values()])
            for name in self._agents
            if all(name in own for own in by_env.values())
        }
        return {_MEAN: means} | by_env

    def _ranked(self) -> dict[str, str]:
        """Each agent with its label. Those that fit all ids come first, the best at the top."""
        columns = [each.figures for each in self._standings.values()]
        rows = {name: [own[name] for own in columns if name in own] for name in self._agents}
        means = {name: _mean(own) for name, own in rows.items()}
        order = sorted(rows, key=lambda n: (-len(rows[n]), -round(means[n]["score"] or 0, 6)))
        return {name: flagged(name, means[name]) for name in order}

    def _panels(self) -> dict[str, dict[str, Row | None]]:
        ranked = self._ranked().items()
        return {
            _short(env): {label: own.get(name) for name, label in ranked}
            for env, own in self._columns().items()
        }

    def _leaderboard(self) -> list[Table]:
        tables = [self._table("Score, with its 95% interval", self._columns(), score_cell)]
        if paired := {env: each for env, each in self._standings.items() if each.against}:
            title = f"Euros over {next(iter(paired.values())).against}, with their 95% interval"
            columns = {env: each.figures for env, each in paired.items()}
            tables.append(self._table(title, columns, gain_cell("gain")))
        return tables

    def _table(
        self, title: str, columns: dict[str, dict[str, Row]], cell: Callable[[Row], str]
    ) -> Table:
        rows = [
            [label, *(cell(own[name]) if name in own else "-" for own in columns.values())]
            for name, label in self._ranked().items()
        ]
        return Table(title, ["Agent", *map(_short, columns)], rows)

    def _headline(self) -> str:
        runs = [each.reference for each in self._standings.values()]
        split, days = runs[0].run["settings"]["split"], {r.run["settings"]["days"] for r in runs}
        cut = f", at most its first {max(filter(None, days))} days" if any(days) else ""
        return f"The {self._name} suite: each {split} split{cut}"

    def _remarks(self) -> list[str]:
        lines = [f"{env}: {each.headline()}." for env, each in self._standings.items()]
        lines.append(
            "The score is the share of the oracle's gain over asap. The mean's interval averages "
            "the five intervals' ends, which allows for the data that the ids share."
        )
        lines += {line: None for each in self._standings.values() for line in each.caveats()}
        if any(label != name for name, label in self._ranked().items()):
            lines.append("An agent marked * saw the future.")
        missed: dict[tuple[str, str], list[str]] = {}
        for env, unfit in self._unfit.items():
            for reason, names in by_reason(unfit).items():
                missed.setdefault((joined(names), reason), []).append(_short(env))
        for (agents, reason), envs in missed.items():
            lines.append(f"No score for {agents} on {joined(envs)}, and so no mean. {reason}")
        return lines


def suite(
    agents: Agents = None,
    name: Literal["generated", "real"] = "generated",
    *,
    seeds: Sequence[int] = (0,),
    against: Agent | None = None,
    split: str = "test",
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress = None,
) -> Suite:
    """Score agents on `V2GVPP-v0` and on the ids for Public, Home, Work and Site.

    Args:
        agents: As in `benchmark`. One that does not fit an id has no score there, and no mean.
        name: "generated" runs each id's own data, and "real" what `v2g-gym data fetch` brings.
        days: Run at most this many of each split's first days. By default the real suite runs
            them all, and the generated one 17 weeks.

    The other arguments are those of `benchmark`.
    """
    if name not in (names := ("generated", "real")):
        raise ValueError(unknown_name("suite", name, names))
    contest = Contest.of(agents, against, seeds)
    if days is not None:
        check_whole("days", days, 1)
    elif name == "generated":
        days = _GENERATED_DAYS
    points = []
    for env, real in _REAL_DATA.items():
        own = resolved(env, {"split": split} | ({"dataset": real} if name == "real" else {}))
        first, last = map(date.fromisoformat, own["dataset"].splits[split])
        points.append(own | {"days": days if days and days <= (last - first).days else None})
    ran = contest.run(
        points, must_fit=False, workers=workers, scheduler=scheduler, out=out, progress=progress
    )
    rounds = dict(zip(_REAL_DATA, ran, strict=True))
    for agent in contest.agents:
        if not any(agent in each.results for each in rounds.values()):
            raise rounds["V2GVPP-v0"].unfit[agent]

    standings, unfit = {}, {}
    for env, each in rounds.items():
        listed = [agent for agent in contest.agents if agent in each.results]
        against = contest.against if contest.against in listed else None
        standings[env] = Standings.of({}, each.results, listed, against, None)
        unfit[env] = {agent: error.reason for agent, error in each.unfit.items()}
    return Suite(name, list(contest.agents), standings, unfit)


def _mean(rows: list[Row]) -> Row:
    """The error of a mean is at most the mean of the errors, however these are correlated."""

    def of(key: str) -> Any:
        values = [row[key] for row in rows]
        return None if None in values else np.mean(values, axis=0).tolist()

    seen = dict.fromkeys(part for row in rows for part in row["look_ahead"])
    return {"score": of("score"), "score_interval": of("score_interval"), "look_ahead": list(seen)}


def _short(env: str) -> str:
    return "Mean" if env == _MEAN else env.split("-")[1] if env.count("-") > 1 else env
