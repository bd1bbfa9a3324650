"""`benchmark`, which compares agents on the same cars and prices."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from v2g_gym import Result, Settings
from v2g_gym._errors import name_of, printable, unknown_name
from v2g_gym._storage import PathLike
from v2g_studies._contest import AgentRuns, Agents, Contest, Environment, agents_by_reason
from v2g_studies._export import write_ledgers
from v2g_studies._runs.job import resolved
from v2g_studies._runs.users_code import Agent
from v2g_studies._standings import Standings, side_by_side
from v2g_studies._text import Progress, Shown, Table, joined, note

# These choose the cars and days. Runs can only be compared if they have them in common.
_NOT_SWEPT = ("dataset", "split", "days")


@dataclass(frozen=True, repr=False)
class Benchmark(Shown):
    """What `benchmark` returns. Print it to see its tables.

    `frame` and `results` are indexed by the agent's name. After a sweep they are indexed by a
    tuple of the swept values, as text, and the name, such as `("0.05", "mpc")`.
    """

    _standings: list[Standings]
    """The agents' figures at each point of the sweep. Without a sweep there is one point."""

    @property
    def frame(self) -> pd.DataFrame:
        """A table with a row for each agent, and the columns of `v2g-gym benchmark --json`."""
        rows = {}
        for standings in self._standings:
            for agent, row in standings.figures.items():
                rows[_index_key(standings, agent)] = row
        swept_settings = list(self._standings[0].varied)
        index = pd.Index(list(rows)).set_names([*swept_settings, "agent"])
        return pd.DataFrame(list(rows.values()), index)

    @property
    def results(self) -> dict[Any, list[Result]]:
        """Each agent's `Result` for each seed. `asap` and `oracle` are always among the agents."""
        results = {}
        for standings in self._standings:
            for agent, runs in standings.results.items():
                results[_index_key(standings, agent)] = runs
        return results

    def as_dict(self) -> dict[str, Any]:
        """Return what `v2g-gym benchmark --json` prints.

        After a sweep, the top level describes the first point, and "sweep" lists all points.
        """
        first = self._standings[0]
        content = first.as_dict()
        if first.varied:
            content["sweep"] = [
                {"varied": standings.varied} | standings.as_dict() for standings in self._standings
            ]
        return content

    def summary(self) -> str:
        """Return the ranking as short text, with your own agents and the main built-in ones."""
        blocks = []
        for standings in self._standings:
            shown = standings.of_main_agents()
            blocks += [
                shown.headline(),
                str(shown.ranking_table()),
                "\n".join(shown.main_remarks()),
            ]
        return printable("\n\n".join(blocks))

    def save_plot(self, path: PathLike) -> None:
        """Draw the scores and their 95% intervals into a .png, .svg or .pdf file."""
        from v2g_studies._figures import save  # These load matplotlib, which is slow.
        from v2g_studies._report.scores import draw_scores

        save(draw_scores(side_by_side(self._standings)), Path(path))

    def save_report(
        self, path: PathLike, agent: str | None = None, week: str | None = None
    ) -> None:
        """Write a self-contained HTML page with the tables, charts, and one week in detail.

        Args:
            path: The file to write.
            agent: The agent whose week is shown. By default it is the best one that did not see
                the future.
            week: The first day of that week, such as "2021-03-01". By default it is the week
                with the median gain over `asap`.
        """
        from v2g_studies._report.benchmark import write_report  # This loads matplotlib.

        write_report(self._standings, Path(path), agent, week)

    def save_ledgers(self, folder: PathLike) -> None:
        """Write hours.csv, with a row for each step, and sessions.csv, with one for each session.

        Both files hold all listed agents, all seeds and all points of a sweep.
        """
        write_ledgers(self._standings, Path(folder))

    def _blocks(self) -> list[str | Table]:
        """Return what is printed: a headline, tables and remarks for each point of the sweep."""
        blocks: list[str | Table] = []
        for standings in self._standings:
            blocks.append(standings.headline())
            blocks.extend(standings.tables())
            blocks.append("\n".join(standings.remarks()))
        return blocks


def benchmark(
    agents: Agents = None,
    env: str = "V2GVPP-v0",
    *,
    seeds: Sequence[int] = (0,),
    against: Agent | None = None,
    split: str = "test",
    days: int | None = None,
    start: str | None = None,
    sweep: Mapping[str, Sequence[Any] | Mapping[str, Any]] | None = None,
    solver: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Benchmark:
    """Run agents on the same cars and prices, and score them from `asap` (0) to `oracle` (1).

    Args:
        agents: A list of built-in agents' names, policy files, or functions that take the
            environment and return a policy or `(policy, wrapped_env)`. A function that steps or
            copies that environment is flagged: it should train in `v2g_gym.training_env(env)`.
            A function is listed under its `__name__`. Pass a dict to choose other names. By
            default, all built-in agents that fit are run.
        env: The id of the environment whose default settings are used.
        seeds: Each seed draws the owners' types anew. The figures are means over the seeds.
        against: Each agent's gain in euros is shown over this agent. By default it is `paper`,
            if that is listed.
        split: The part of the data to run on: "train", "val" or "test".
        days: The number of days to run. By default the whole split is run.
        start: The first day to run, such as "2021-03-01". It needs `days`.
        sweep: Settings with a list of values to run, as in `{"kappa": [0.05, 0.2]}`. With several
            settings, every combination is run. Give a dict in place of a list to label the
            values. The value "default" stands for the setting's default.
        solver: The solver of the baselines that plan, as in `v2g_baselines.make_policy`.
        workers: The number of processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, in place of `workers`.
        out: A folder that keeps each finished run, so that a later call does not repeat it.
        progress: A function that is called now and then with the share of the work that is done,
            from 0 to 1.
        settings: Any other arguments of `gym.make`, which `v2g_gym.Settings` lists.

    Returns:
        An object that prints as tables. Its `frame` has the figures, its `results` have each
        run, and `save_report`, `save_plot` and `save_ledgers` write files.

    Raises:
        ValueError: An argument is not valid, or an agent that you listed fails.

    Example:
        >>> table = benchmark(["paper", "mpc"], days=28)
        >>> scores = table.frame["score"]
    """
    contest = Contest.from_arguments(agents, against, seeds)
    if start and not days:
        raise ValueError("A start needs days (--start needs --days).")
    settings = resolved(env, settings | {"split": split, "days": days})
    points = _sweep_points(sweep or {})
    runs_by_point = contest.run(
        [Environment(env, _settings_at(point, env, settings)) for point in points],
        must_fit=agents is not None,
        start=start,
        solver=solver,
        workers=workers,
        scheduler=scheduler,
        out=out,
        progress=progress,
    )

    unfit = _report_unfit_agents(runs_by_point, contest.against)
    listed = [agent for agent in contest.agents if agent not in unfit]
    all_standings: list[Standings] = []
    for point, runs in zip(points, runs_by_point, strict=True):
        results = {agent: by_seed for agent, by_seed in runs.results.items() if agent not in unfit}
        first_point = all_standings[0] if all_standings else None
        all_standings.append(
            Standings.from_results(
                point.labels, results, runs.no_v2g, listed, contest.against, first_point
            )
        )
    return Benchmark(all_standings)


def _report_unfit_agents(runs_by_point: list[AgentRuns], against: str | None) -> set[str]:
    """Log and return the agents that could not be made at one or more points of the sweep.

    If `against`, the agent that gains are measured from, is one of them, its error is raised.
    """
    errors = {}
    for runs in runs_by_point:
        errors.update(runs.unfit)
    if against in errors:
        raise errors[against]
    reasons = {agent: error.reason for agent, error in errors.items()}
    for reason, agents in agents_by_reason(reasons).items():
        verb = "is" if len(agents) == 1 else "are"
        note(f"{joined(agents)} {verb} left out. {reason}")
    return set(errors)


class _SweepPoint(NamedTuple):
    """One combination of the swept settings' values. Both dicts are keyed by the setting."""

    labels: dict[str, str]
    values: dict[str, Any]


def _sweep_points(sweep: Mapping[str, Any]) -> list[_SweepPoint]:
    """Return every combination of the swept values. An empty sweep has one point, with none."""
    axes = [_labelled_values(setting, values) for setting, values in sweep.items()]
    points = []
    for combination in itertools.product(*axes):
        point = _SweepPoint(labels={}, values={})
        for setting, (label, value) in zip(sweep, combination, strict=True):
            point.labels[setting] = label
            point.values[setting] = value
        points.append(point)
    return points


def _labelled_values(setting: str, values: Any) -> list[tuple[str, Any]]:
    """Check one entry of a sweep, and return its values as pairs of a label and the value."""
    sweepable = [field.name for field in fields(Settings) if field.name not in _NOT_SWEPT]
    if setting not in sweepable:
        raise ValueError(unknown_name("setting to sweep", setting, sweepable))

    labelled = []
    if isinstance(values, Mapping):
        labelled = list(values.items())
    elif isinstance(values, Iterable) and not isinstance(values, str):
        for value in values:
            label = name_of(value) if callable(value) else str(value)
            labelled.append((label, value))
    if not labelled:
        raise ValueError(f"In sweep, {setting} needs a list of values, not {values!r}.")
    return labelled


def _settings_at(point: _SweepPoint, env: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the checked arguments of `gym.make` at one point of a sweep.

    A setting whose value is "default" is dropped, so that the default of the id `env` applies.
    """
    merged = settings | point.values
    return resolved(env, {name: value for name, value in merged.items() if value != "default"})


def _index_key(standings: Standings, agent: str) -> Any:
    """Return the agent's name, or after a sweep a tuple of the swept values and that name."""
    if not standings.varied:
        return agent
    return (*standings.varied.values(), agent)
