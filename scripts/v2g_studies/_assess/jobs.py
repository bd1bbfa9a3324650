"""The runs of an assessment, as jobs that workers can be given."""

import hashlib
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from v2g_gym import Dataset, DataWarning, Result
from v2g_studies._assess.lanes import Piece, evaluate_in_lanes
from v2g_studies._assess.question import Question, has_value
from v2g_studies._candidates import Candidate, offering
from v2g_studies._runs.job import Job, ResultOrUnfit
from v2g_studies._text import Progress

AT_ONCE = "no-v2g"
"""The agent that charges every car on arrival."""

StageRunner = Callable[[str, list[Job]], Iterable[tuple[Job, Result]]]
"""A function that is given a stage's name and its jobs, and yields each job with its result."""

_LANES_SPEED_UP = 5


class Case(NamedTuple):
    """The user's question as it was asked, or with one thing changed."""

    name: str
    changes: dict[str, Any]
    """The arguments of `assess` that differ from the question's."""

    def make_arguments(self, question: Question, site: Dataset) -> dict[str, Any]:
        """Return the arguments of `gym.make` for one of the question's sites."""
        changes = dict(self.changes)
        dataset = site.day_ahead_only() if changes.pop("day_ahead_only", False) else site
        if site is not question.dataset and not has_value(site, "stated_departure").any():
            changes["early_departures"] = False  # Only the drivers of other sites state theirs.
        return question.make_arguments | changes | {"dataset": dataset}


@dataclass(frozen=True, eq=False)
class AssessmentJob(Job):
    """A baseline's run through a whole split, or through some `pieces` of it side by side.

    It gives no `DataWarning`, because the answer lists those once.
    """

    pieces: tuple[Piece, ...] = ()

    @property
    def effort(self) -> float:
        """A rough guess of the running time, by which the longest jobs start first."""
        if self.agent == AT_ONCE:
            return 0.0
        return super().effort / (_LANES_SPEED_UP if self.pieces else 1)

    def digest(self) -> str:
        """Return a hash of all that the result depends on."""
        text = f"{super().digest()} {self.pieces}"
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def _evaluate(self, progress: Progress) -> ResultOrUnfit:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if self.pieces:
                return evaluate_in_lanes(self.agent, self.settings, self.seed, self.pieces)
            return super()._evaluate(progress)


def job_for(
    question: Question,
    agent: str,
    menu: Candidate | None,
    make_arguments: dict[str, Any],
    split: str,
    pieces: tuple[Piece, ...] = (),
) -> Job:
    """Return the job that runs `agent` with `menu`. Without `pieces`, it keeps each car's flows."""
    settings: dict[str, Any] = make_arguments | {"split": split, "days": None}
    if agent == AT_ONCE and _buys_a_planners_load(question, settings["dataset"]):
        settings["bidder"] = "newsvendor-at-once"
    job = AssessmentJob(agent, agent, question.seed, settings, by_car=not pieces, pieces=pieces)
    return offering(menu, job)


def _buys_a_planners_load(question: Question, dataset: Dataset) -> bool:
    """Return whether, on a case's `dataset`, the bids are made for the load of smart charging."""
    if question.is_behind_meter:
        return False
    bidder = question.settings.bidder
    hedges = bidder in (None, "hedge") and dataset.has_two_prices
    return hedges or bidder == "newsvendor"
