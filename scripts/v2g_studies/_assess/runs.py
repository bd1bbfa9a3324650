"""Choosing a menu before the test days and testing it once, as asked and under other settings."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from v2g_gym import DataWarning, Result, Settings, battery_ageing
from v2g_studies._assess.period import Period
from v2g_studies._assess.question import PLANNER, Question
from v2g_studies._candidates import (
    Candidate,
    Finished,
    Trial,
    best_of,
    candidates_for,
    offering,
    try_menus,
)
from v2g_studies._runs.job import Job
from v2g_studies._runs.workers import run_jobs

STAGES = {"menus": 0.2, "other-menus": 0.3, "test": 0.5}  # Their shares of the time, about.
_KAPPAS = (0.05, 0.1, 0.2, 0.4, 0.8)
_TERMS = (2, 4, 6, 8, 12)
_FEW_TERMS = (4, 8)

Run = Callable[[str, list[Job]], Finished]


class Case(NamedTuple):
    """The question with some settings changed."""

    name: str
    changes: dict[str, Any]


@dataclass(frozen=True)
class Finding:
    """A case's test days under each way of running the chargers."""

    case: Case
    gains: dict[Candidate, float]
    """Of the menus that were tried before the test days."""
    at_once: Result
    smart: Result
    v2g: Result

    @property
    def chosen(self) -> Candidate | None:
        return best_of(self.gains)


def rehearse(question: Question) -> list[str]:
    """Run one day, so that bad settings fail at once. Returns what the planner warned of."""
    job = _episode(question, PLANNER, {"days": 1}, "test", question.test)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        ((_, result),) = run_jobs([replace(job, by_car=True)], None, None, None, None)
    battery_ageing(result, **question.battery)
    return list(dict.fromkeys(str(each.message) for each in caught if each.category is DataWarning))


def findings_of(question: Question, run: Run) -> list[Finding]:
    """The question as it was asked, and then each other case."""
    asked, *others = cases = _cases(question)
    gains = try_menus([_trial(question, asked, _TERMS)], lambda jobs: run("menus", jobs))
    # The best term follows mostly from how long cars stay, which no case changes.
    terms = (best.hours,) if (best := best_of(gains[0])) and best.hours else _FEW_TERMS
    trials = [_trial(question, case, terms) for case in others]
    gains += try_menus(trials, lambda jobs: run("other-menus", jobs))

    plans: list[list[Job]] = []
    for case, tried in zip(cases, gains, strict=True):
        at_once, planned = (
            replace(
                _episode(question, agent, case.changes, "test", question.test), by_car=not plans
            )
            for agent in ("no-v2g", PLANNER)
        )
        plain = [offering(None, at_once), offering(None, planned)]
        if "degradation_cost" in case.changes:  # Only the menu depends on it.
            plain = plans[0][:2]
        plans.append([*plain, offering(best, planned) if (best := best_of(tried)) else plain[1]])
    jobs = list(dict.fromkeys(job for plan in plans for job in plan))
    results = {job: question.test.without_holes(result) for job, result in run("test", jobs)}
    return [
        Finding(case, tried, *(results[job] for job in plan))
        for case, tried, plan in zip(cases, gains, plans, strict=True)
    ]


def _cases(question: Question) -> list[Case]:
    """The last wear cost is that of the battery in the paper's footnote."""
    cases = [Case(f"Import fee €{fee:.2f}/kWh", {"import_fee": fee}) for fee in (0.0, 0.05, 0.12)]
    for trip in (0.8, 0.95):
        each_way = dict.fromkeys(["charge_efficiency", "discharge_efficiency"], round(trip**0.5, 3))
        cases.append(Case(f"Round trip {trip:.0%}", each_way))
    for wear in (0.01, 0.05):
        cases.append(Case(f"Owners' wear €{wear:.2f}/kWh", {"degradation_cost": wear}))
    if question.has_imbalance_prices:
        cases.append(Case("Day-ahead market only", {"dataset": question.dataset.day_ahead_only()}))
    now = vars(question.plant)
    return [Case("As assessed", {}), *(case for case in cases if now | case.changes != now)]


def _trial(question: Question, case: Case, terms: tuple[int, ...]) -> Trial:
    plant, splits = Settings(**question.settings | case.changes), question.dataset.splits
    parts = {name: question.tuning.within(days) for name, days in splits.items()}
    episodes = [
        _episode(question, question.tuner, case.changes, split, days)
        for split, days in parts.items()
        if days.days
    ]
    # Variable terms would meet other owners, and so not compare.
    menus = [each for each in candidates_for(plant, _KAPPAS, terms, 0.0) if each.hours]
    return Trial(episodes, menus)


def _episode(
    question: Question, agent: str, changes: dict[str, Any], split: str, days: Period
) -> Job:
    settings = question.settings | {"split": split, "days": days.length} | changes
    return Job(agent, agent, question.seed, settings, days.first)
