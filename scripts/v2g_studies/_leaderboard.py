"""What `suite` returns: the agents' scores on five environments, their means, and the tables."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Result
from v2g_gym._errors import printable
from v2g_gym._storage import PathLike
from v2g_studies._contest import agents_by_reason
from v2g_studies._standings import (
    NO_V2G,
    SCORE_MEANING,
    CellFormat,
    Row,
    Standings,
    baseline_remarks,
    euros_over_no_v2g,
    flagged,
    gain_with_interval,
    look_ahead_figures,
    look_ahead_remark,
    main_agents,
    score_with_interval,
    starred,
)
from v2g_studies._text import Shown, Table, joined, markdown_text, number
from v2g_studies._tracks import DEV_CAUTIONS

# This stands in place of an environment id for the means over all five.
_MEAN = "mean"


@dataclass(frozen=True, repr=False)
class Suite(Shown):
    """What `suite` returns. Print it to see each environment's ranking and the mean scores."""

    _name: str
    _agents: list[str]
    _standings: dict[str, Standings]
    """The agents' figures, by environment id."""
    _unfit: dict[str, dict[str, str]]
    """The reason why an agent was not run, by environment id and then by agent."""

    @property
    def frame(self) -> pd.DataFrame:
        """A table indexed by environment id and agent, with the columns of `benchmark`'s frame.

        The rows under the id "mean" hold each agent's mean score.
        """
        rows = {}
        for env, figures in self._figures_by_env().items():
            for agent, row in figures.items():
                rows[env, agent] = row
        index = pd.MultiIndex.from_tuples(list(rows), names=["env", "agent"])
        return pd.DataFrame(list(rows.values()), index)

    @property
    def results(self) -> dict[tuple[str, str], list[Result]]:
        """The `Result` for each seed, keyed by a tuple of the environment id and the agent."""
        results = {}
        for env, standings in self._standings.items():
            for agent, runs in standings.results.items():
                results[env, agent] = runs
        return results

    def as_dict(self) -> dict[str, Any]:
        """Return what `v2g-gym benchmark --suite NAME --json` prints."""
        envs = {
            env: standings.as_dict() | {"unfit": self._unfit[env]}
            for env, standings in self._standings.items()
        }
        return {"suite": self._name, _MEAN: self._means(), "envs": envs, "notes": self._cautions()}

    def summary(self) -> str:
        """Return the scores as short text, with your own agents and only the main built-in ones."""
        shown = replace(self, _agents=main_agents(self._agents, self._against))
        blocks = [shown._headline(), *map(str, shown._overview()), "\n".join(shown._remarks())]
        return printable("\n\n".join(blocks))

    def as_markdown(self) -> str:
        """Return the leaderboard as Markdown: scores and gains with intervals, and remarks."""
        title = f"Score, with its 95% interval, and euros over {NO_V2G}"
        scores = self._table(title, self._figures_by_env(), _score_and_euros)
        tables = [table.markdown() for table in (scores, *self._gain_tables())]
        remarks = "\n".join(f"- {markdown_text(line)}" for line in self._remarks())
        return "\n\n".join([f"{self._headline()}.", *tables, remarks])

    def save_plot(self, path: PathLike) -> None:
        """Draw the scores and their 95% intervals into a .png, .svg or .pdf file."""
        from v2g_studies._figures import save  # These load matplotlib, which is slow.
        from v2g_studies._report.scores import draw_scores

        save(draw_scores(self._chart_panels(), title=self._headline()), Path(path))

    def save_report(self, path: PathLike) -> None:
        """Write a self-contained HTML page with the leaderboard and each environment's tables."""
        from v2g_studies._report.pages import write_page  # These load matplotlib, which is slow.
        from v2g_studies._report.scores import inline_scores

        write_page(
            "suite.html",
            path,
            headline=self._headline(),
            scores=inline_scores(self._chart_panels()),
            tables=self._leaderboard(),
            remarks=self._remarks(),
            standings=self._standings,
        )

    def _blocks(self) -> list[str | Table]:
        """Return what is printed: a headline, five rankings, the scores and the remarks."""
        rankings = [
            standings.ranking_table()._replace(title=f"{env} (euros)")
            for env, standings in self._standings.items()
            if standings.figures
        ]
        return [self._headline(), *rankings, *self._overview(), "\n".join(self._remarks())]

    @property
    def _against(self) -> str | None:
        """The agent that gains are measured from, if there is one and it ran anywhere."""
        named = [standings.against for standings in self._standings.values() if standings.against]
        return named[0] if named else None

    def _overview(self) -> list[Table]:
        """Return two tables that fit a terminal: the scores, and the euros over `no-v2g`."""
        euros = self._table(f"Euros over {NO_V2G}", self._track_figures(), euros_over_no_v2g)
        return [self._scores_table(), euros]

    def _scores_table(self) -> Table:
        """Return the table of all scores. Only the mean has its interval, to keep lines short."""
        means = self._means()
        rows = []
        for agent, label in self._ranked_labels().items():
            cells = [label, _cell(means, agent, score_with_interval)]
            for standings in self._standings.values():
                cells.append(_cell(standings.figures, agent, lambda row: number(row["score"], 2)))
            rows.append(cells)
        headers = [_short_name(env) for env in (_MEAN, *self._standings)]
        return Table("Scores", ["Agent", *headers], rows)

    def _rows_of(self, agent: str) -> list[Row]:
        """Return the agent's figures in each environment in which it ran."""
        return [
            standings.figures[agent]
            for standings in self._standings.values()
            if agent in standings.figures
        ]

    def _overall(self, agent: str) -> Row:
        """Return the agent's mean score where it ran, and whether it saw the future anywhere."""
        runs = []
        for standings in self._standings.values():
            runs += standings.results.get(agent, [])
        return _mean_score(self._rows_of(agent)) | look_ahead_figures(agent, runs)

    def _means(self) -> dict[str, Row]:
        """Return the mean score of each agent that ran in all the environments."""
        return {
            agent: self._overall(agent)
            for agent in self._agents
            if len(self._rows_of(agent)) == len(self._standings)
        }

    def _track_figures(self) -> dict[str, dict[str, Row]]:
        """Return the figures by environment id and then by agent."""
        return {env: standings.figures for env, standings in self._standings.items()}

    def _figures_by_env(self) -> dict[str, dict[str, Row]]:
        """Return the figures by environment id and then by agent, with the id "mean" first."""
        return {_MEAN: self._means()} | self._track_figures()

    def _ranking(self) -> dict[str, Row]:
        """Return each agent's overall figures, in the order of the leaderboard.

        Agents that ran in more environments come first, and among those the higher mean score.
        Agents that are not ranked, because they saw the future, come after all the others.
        """
        overall = {agent: self._overall(agent) for agent in self._agents}

        def merit(agent: str) -> tuple[bool, int, float]:
            """Return what agents are sorted by. Rounding lets equal agents keep their order."""
            row = overall[agent]
            return row["ranked"], len(self._rows_of(agent)), round(row["score"] or 0, 6)

        best_first = sorted(self._agents, key=merit, reverse=True)
        return {agent: overall[agent] for agent in best_first}

    def _ranked_labels(self) -> dict[str, str]:
        """Return each agent's label for tables, in the order of the leaderboard."""
        return {agent: flagged(agent, row) for agent, row in self._ranking().items()}

    def _chart_panels(self) -> dict[str, dict[str, Row | None]]:
        """Return a panel of the scores chart for the mean and for each environment.

        A panel maps each agent's label to its figures, or to None if it did not run there.
        """
        labels = {agent: starred(agent, row) for agent, row in self._ranking().items()}
        return {
            _short_name(env): {label: figures.get(agent) for agent, label in labels.items()}
            for env, figures in self._figures_by_env().items()
        }

    def _leaderboard(self) -> list[Table]:
        """Return the report's tables of scores and of gains, all with their intervals."""
        title = "Score, with its 95% interval"
        tables = [self._table(title, self._figures_by_env(), score_with_interval)]
        if self._against != NO_V2G:  # Otherwise the table of gains has the same figures.
            title = f"Euros over {NO_V2G}, with their 95% interval"
            format_cell = partial(gain_with_interval, key="gain_over_no_v2g")
            tables.append(self._table(title, self._track_figures(), format_cell))
        return tables + self._gain_tables()

    def _gain_tables(self) -> list[Table]:
        """Return the table of gains if there is an agent to compare with, or else no tables."""
        if not self._against:
            return []
        figures_with_gains = {
            env: standings.figures
            for env, standings in self._standings.items()
            if standings.against
        }
        title = f"Euros over {self._against}, with their 95% interval"
        return [self._table(title, figures_with_gains, gain_with_interval)]

    def _table(
        self, title: str, figures_by_env: dict[str, dict[str, Row]], format_cell: CellFormat
    ) -> Table:
        """Return a table with a row for each agent and a column for each environment."""
        rows = []
        for agent, label in self._ranked_labels().items():
            cells = [_cell(figures, agent, format_cell) for figures in figures_by_env.values()]
            rows.append([label, *cells])
        headers = [_short_name(env) for env in figures_by_env]
        return Table(title, ["Agent", *headers], rows)

    def _headline(self) -> str:
        """Return one line that names the suite, the split, and any limit on the days."""
        settings_by_env = [each.reference.run["settings"] for each in self._standings.values()]
        line = f"The {self._name} suite: each {settings_by_env[0]['split']} split"
        if self._name == "dev":
            half = "later" if settings_by_env[0]["split"] == "test" else "earlier"
            line = f"The dev suite: the {half} half of the days before each test split"
        day_limits = [settings["days"] for settings in settings_by_env if settings["days"]]
        if day_limits:
            line += f", at most its first {max(day_limits)} days"
        return line

    def _remarks(self) -> list[str]:
        """Return the lines that are printed below the tables, to help in reading them."""
        lines = [f"{env}: {standings.headline()}." for env, standings in self._standings.items()]
        lines += self._cautions()
        lines += [SCORE_MEANING, *baseline_remarks(self._agents)]
        lines.append(
            "The mean's interval averages the five intervals' ends, which allows for the data that "
            "the ids share."
        )
        for standings in self._standings.values():
            lines += [caveat for caveat in standings.caveats() if caveat not in lines]
        ranking = self._ranking()
        if any(row["look_ahead"] for row in ranking.values()):
            lines.append("An agent marked * saw the future.")
        for agent, row in ranking.items():
            if not row["ranked"]:
                lines.append(look_ahead_remark(agent, row))
        return lines + self._remarks_on_unfit_agents()

    def _cautions(self) -> list[str]:
        """Return what sets this suite's scores apart from those of a fair test, if anything."""
        return list(DEV_CAUTIONS) if self._name == "dev" else []

    def _remarks_on_unfit_agents(self) -> list[str]:
        """Return a line for each group of agents that could not run for the same reason."""
        envs_by_group: dict[tuple[str, str], list[str]] = {}
        for env, reason_by_agent in self._unfit.items():
            shown = {name: why for name, why in reason_by_agent.items() if name in self._agents}
            for reason, agents in agents_by_reason(shown).items():
                group = (joined(agents), reason)
                envs_by_group.setdefault(group, []).append(_short_name(env))
        return [
            f"No score for {agents} on {joined(envs)}, and so no mean. {reason}"
            for (agents, reason), envs in envs_by_group.items()
        ]


def _mean_score(rows: list[Row]) -> Row:
    """Average one agent's scores, and the ends of their intervals, over several environments.

    Averaging the ends is on the safe side: the error of a mean is at most the mean of the
    errors, however they are correlated. If an environment lacks a figure, its mean is None.
    """
    mean: Row = {}
    for key in ("score", "score_interval"):
        values = [row[key] for row in rows]
        mean[key] = None if not values or None in values else np.mean(values, axis=0).tolist()
    return mean


def _score_and_euros(row: Row) -> str:
    """Write a score with its interval, and then the euros over `no-v2g`. A mean has no euros."""
    if "gain_over_no_v2g" not in row:
        return score_with_interval(row)
    return f"{score_with_interval(row)}, {euros_over_no_v2g(row)}"


def _cell(figures: dict[str, Row], agent: str, format_cell: CellFormat) -> str:
    """Write the agent's cell of a table, or a dash if the agent has no figures."""
    return format_cell(figures[agent]) if agent in figures else "-"


def _short_name(env: str) -> str:
    """Return a column's header: "Home" for "V2GVPP-Home-v0". "V2GVPP-v0" stays as it is."""
    if env == _MEAN:
        return "Mean"
    if env == "V2GVPP-v0":
        return env
    return env.removeprefix("V2GVPP-").removesuffix("-v0")
