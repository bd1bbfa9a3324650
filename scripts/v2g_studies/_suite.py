"""`suite`, which runs the benchmark on five environments and gives each agent a mean score."""

from collections.abc import Sequence
from typing import Literal

from v2g_gym._errors import check_whole, unknown_name
from v2g_gym._storage import PathLike
from v2g_studies._contest import Agents, Contest, Environment
from v2g_studies._leaderboard import Suite
from v2g_studies._runs.job import UnfitError
from v2g_studies._runs.users_code import Agent
from v2g_studies._standings import (
    Standings,
)
from v2g_studies._text import Progress
from v2g_studies._tracks import REAL_DATASETS, track_settings

_SUITE_NAMES = ("generated", "real", "dev")

# This is the length of work-2025's test split. A year of V2GVPP-Site-v0 takes the oracle minutes.
_GENERATED_DAYS = 17 * 7


def suite(
    agents: Agents = None,
    name: Literal["generated", "real", "dev"] = "generated",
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
        agents: The agents, as in `benchmark`. One that cannot be made for an environment has no
            score there, and no mean score.
        name: "generated" runs each environment on its generated data. "real" runs the data that
            `v2g-gym data fetch` downloads. "dev" is the suite to tune on. It halves the real
            data's days before the test split, trains on the earlier half and scores the later.
        seeds: Each seed draws the owners' types anew. The figures are means over the seeds.
        against: Each agent's gain in euros is shown over this agent. By default it is `paper`,
            if that is listed.
        split: The part of the data to run on: "train", "val" or "test".
        days: Run at most this many days from the start of each split. By default the generated
            suite runs 17 weeks, and the others run whole splits.
        workers: The number of processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, in place of `workers`.
        out: A folder that keeps each finished run, so that a later call does not repeat it.
        progress: A function that is called now and then with the share of the work that is done.

    Returns:
        An object that prints as tables. Its `frame` has the figures, its `results` have each
        run, and `as_markdown`, `save_report` and `save_plot` give the leaderboard.

    Raises:
        ValueError: An argument is not valid, or an agent fails in the same way in all five
            environments.

    Example:
        >>> leaderboard = suite(["mpc", "smpc"], days=14)
        >>> mean_scores = leaderboard.frame.loc["mean", "score"]
    """
    if name not in _SUITE_NAMES:
        raise ValueError(unknown_name("suite", name, _SUITE_NAMES))
    contest = Contest.from_arguments(agents, against, seeds)
    if days is not None:
        check_whole("days", days, 1)
    elif name == "generated":
        days = _GENERATED_DAYS

    environments = [
        Environment(env, track_settings(env, name, split, days)) for env in REAL_DATASETS
    ]
    all_runs = contest.run(
        environments,
        must_fit=False,
        workers=workers,
        scheduler=scheduler,
        out=out,
        progress=progress,
    )
    runs_by_env = dict(zip(REAL_DATASETS, all_runs, strict=True))
    for agent in contest.agents:
        errors = [runs.unfit[agent] for runs in all_runs if agent in runs.unfit]
        _raise_if_broken(errors)

    standings = {}
    unfit = {}
    for env, runs in runs_by_env.items():
        listed = [agent for agent in contest.agents if agent in runs.results]
        against_here = contest.against if contest.against in listed else None
        standings[env] = Standings.from_results(
            varied={},
            results=runs.results,
            no_v2g=runs.no_v2g,
            listed=listed,
            against=against_here,
            first_point=None,
        )
        unfit[env] = {agent: error.reason for agent, error in runs.unfit.items()}
    return Suite(name, list(contest.agents), standings, unfit)


def _raise_if_broken(errors: list[UnfitError]) -> None:
    """Raise an agent's error if it got the same one in every environment.

    The five environments differ, so such an error is a fault of the agent, and not a poor fit.
    """
    reasons = {error.reason for error in errors}
    if len(errors) == len(REAL_DATASETS) and len(reasons) == 1:
        raise errors[0]
