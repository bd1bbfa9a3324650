"""Agents side by side."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from v2g_gym import Result, Settings
from v2g_gym._errors import name_of, unknown_name
from v2g_gym._storage import PathLike
from v2g_studies._contest import Agents, Contest, by_reason
from v2g_studies._export import write_ledgers
from v2g_studies._runs.job import resolved
from v2g_studies._runs.users_code import Agent
from v2g_studies._standings import Standings, side_by_side
from v2g_studies._text import Progress, Shown, Table, joined, note


@dataclass(frozen=True, repr=False)
class Benchmark(Shown):
    """What `benchmark` returns. Under a sweep, an agent's name follows the swept values."""

    _standings: list[Standings]

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each agent, with the columns of `v2g-gym benchmark --json`."""
        rows = {
            _key(each, name): row for each in self._standings for name, row in each.figures.items()
        }
        index = pd.Index(list(rows)).set_names([*self._standings[0].varied, "agent"])
        return pd.DataFrame(list(rows.values()), index)

    @property
    def results(self) -> dict[Any, list[Result]]:
        """By agent, one for each seed. `asap` and `oracle` are always among them."""
        return {
            _key(each, name): runs
            for each in self._standings
            for name, runs in each.results.items()
        }

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        first = self._standings[0]
        sweep = [{"varied": each.varied} | each.as_dict() for each in self._standings]
        return first.as_dict() | ({"sweep": sweep} if first.varied else {})

    def save_plot(self, path: PathLike) -> None:
        """Draw the scores and their intervals, as .png, .svg or .pdf."""
        from v2g_studies._figures import save  # These load matplotlib.
        from v2g_studies._report.scores import draw_scores

        save(draw_scores(side_by_side(self._standings)), Path(path))

    def save_report(
        self, path: PathLike, agent: str | None = None, week: str | None = None
    ) -> None:
        """Write one HTML page. It shows the week from the date `week` under `agent`."""
        from v2g_studies._report.benchmark import write_report  # Loads matplotlib.

        write_report(self._standings, Path(path), agent, week)

    def save_ledgers(self, folder: PathLike) -> None:
        """Write hours.csv and sessions.csv for all agents, seeds and settings."""
        write_ledgers(self._standings, Path(folder))

    def _blocks(self) -> list[str | Table]:
        blocks: list[str | Table] = []
        for each in self._standings:
            blocks += [each.headline(), *each.tables(), "\n".join(each.remarks())]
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
        agents: Names, files, or functions from the environment to a policy, which go by their
            `__name__`. A dict gives other names. By default all built-in agents that fit.
        env: The environment's id.
        seeds: Each draws the owners' types anew. The figures are means over them.
        against: The agent that gains are shown over. By default `paper`, if it is listed.
        split: Where the episode lies.
        days: Its length. By default it is the whole split.
        start: With `days`, the first of them.
        sweep: Settings with the values to run, as in `{"kappa": [0.05, 0.2]}`. Several make a
            grid, a dict of values names them, and "default" stands for a setting's default.
        solver: For the baselines that plan, as in `v2g_baselines.make_policy`.
        workers: Processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on instead.
        out: A folder that keeps each finished run, so that it is never done again.
        progress: Called now and then with the share of the work that is done.
        settings: Those of `gym.make`.
    """
    contest = Contest.of(agents, against, seeds)
    if start and not days:
        raise ValueError("A start needs days (--start needs --days).")
    settings = resolved(env, settings | {"split": split, "days": days})

    def under(changes: dict[str, Any]) -> dict[str, Any]:
        merged = (settings | changes).items()
        return resolved(env, {name: value for name, value in merged if value != "default"})

    grid = _grid(sweep or {})
    rounds = contest.run(
        [under(changes) for _, changes in grid],
        must_fit=agents is not None,
        start=start,
        solver=solver,
        workers=workers,
        scheduler=scheduler,
        out=out,
        progress=progress,
    )
    unfit = {name: error for each in rounds for name, error in each.unfit.items()}
    if contest.against in unfit:
        raise unfit[contest.against]
    for reason, names in by_reason({name: error.reason for name, error in unfit.items()}).items():
        note(f"{joined(names)} {'are' if names[1:] else 'is'} left out. {reason}")
    listed = [name for name in contest.agents if name not in unfit]
    standings: list[Standings] = []
    for (varied, _), each in zip(grid, rounds, strict=True):
        runs = {name: runs for name, runs in each.results.items() if name not in unfit}
        first = next(iter(standings), None)
        standings.append(Standings.of(varied, runs, listed, contest.against, first))
    return Benchmark(standings)


def _grid(sweep: Mapping[str, Any]) -> list[tuple[dict[str, str], dict[str, Any]]]:
    """Each point's labels, and its settings."""
    known = [
        field.name for field in fields(Settings) if field.name not in ("dataset", "split", "days")
    ]
    axes = []
    for name, values in sweep.items():
        if name not in known:
            raise ValueError(unknown_name("setting to sweep", name, known))
        if isinstance(values, str) or not isinstance(values, Iterable) or not len(list(values)):
            raise ValueError(f"In sweep, {name} needs a list of values, not {values!r}.")
        labelled = ((name_of(each) if callable(each) else str(each), each) for each in values)
        axes.append(list(values.items() if isinstance(values, Mapping) else labelled))
    return [
        (
            {name: label for name, (label, _) in zip(sweep, point, strict=True)},
            {name: value for name, (_, value) in zip(sweep, point, strict=True)},
        )
        for point in itertools.product(*axes)
    ]


def _key(standings: Standings, agent: str) -> Any:
    return (*standings.varied.values(), agent) if standings.varied else agent
