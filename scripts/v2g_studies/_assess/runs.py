"""Choosing a menu before the test days and testing it once, as asked and under other settings."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from v2g_gym import DataWarning, Result, Settings, _bill, battery_ageing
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

STAGES = {"menus": 0.2, "other-menus": 0.3, "test": 0.5}
"""The stages of the work in their order, each with its rough share of the time."""

FEE_SETTING = str(_bill.FEES.setting)
"""The name of the setting for the tax and grid fee on each kWh that a charger takes."""

# A menu is designed from κ, which is how much the operator values discharged energy, and from the
# contract's term in hours. These are the values that are tried.
_KAPPAS = (0.05, 0.1, 0.2, 0.4, 0.8)
_TERMS = (2, 4, 6, 8, 12)
_FALLBACK_TERMS = (4, 8)

# The values that the sensitivity cases try. The higher wear is that of the paper's footnote.
_FEES_EUR_KWH = (0.0, 0.05, 0.12)
_ROUND_TRIPS = (0.8, 0.95)
_WEAR_EUR_KWH = (0.01, 0.05)

StageRunner = Callable[[str, list[Job]], Finished]
"""A function that is given a stage's name and its jobs, and yields each job with its result."""


class Case(NamedTuple):
    """The user's question as it was asked, or with some settings changed."""

    name: str
    changes: dict[str, Any]
    """The arguments of `gym.make` that differ from the question's."""


@dataclass(frozen=True)
class Finding:
    """What came of one case: the menus that were tried, and the test days run in three ways."""

    case: Case
    menu_gains: dict[Candidate, float]
    """What each menu gained over having no contracts before the test days, in euros a year."""
    at_once: Result
    """Every car charges as soon as it arrives, and has no contract."""
    smart: Result
    """The planner times the charging, and no car has a contract."""
    v2g: Result
    """The planner also discharges cars under the chosen menu. Without one, this equals `smart`."""

    @property
    def chosen(self) -> Candidate | None:
        """The menu that gained the most, or None if none gained anything."""
        return best_of(self.menu_gains)

    @property
    def results(self) -> dict[str, Result]:
        """The three results, by the name of their way of charging."""
        return {"at_once": self.at_once, "smart": self.smart, "v2g": self.v2g}


class _TestJobs(NamedTuple):
    """The runs of one case on the test days, one for each way of charging."""

    at_once: Job
    smart: Job
    v2g: Job


def run_one_day(question: Question) -> list[str]:
    """Run the planner for one day, so that bad settings fail before the long work begins.

    Returns the text of each `DataWarning` that this gave, without repeats.
    """
    job = _job(question, PLANNER, "test", question.test, changes={"days": 1}, by_car=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        [(_, result)] = run_jobs([job], workers=None, scheduler=None, out=None, progress=None)
    battery_ageing(result, **question.battery)  # This checks the battery's arguments.
    messages = [str(warning.message) for warning in caught if warning.category is DataWarning]
    return list(dict.fromkeys(messages))


def run_cases(question: Question, run_stage: StageRunner) -> list[Finding]:
    """Choose and test a menu for each case. The first finding is for the question as asked."""
    as_asked = Case("As assessed", {})
    others = _sensitivity_cases(question)

    main_trial = _menu_trial(question, as_asked, _TERMS)
    [main_gains] = try_menus([main_trial], lambda jobs: run_stage("menus", jobs))
    main_menu = best_of(main_gains)

    # The best term follows mostly from how long cars stay, which no case changes. So the other
    # cases only try the term that won.
    terms = (main_menu.hours,) if main_menu and main_menu.hours else _FALLBACK_TERMS
    other_trials = [_menu_trial(question, case, terms) for case in others]
    other_gains = try_menus(other_trials, lambda jobs: run_stage("other-menus", jobs))

    main_jobs = _test_jobs(question, as_asked, main_menu, by_car=True)
    jobs_by_case = [main_jobs]
    for case, gains in zip(others, other_gains, strict=True):
        # The owners' wear matters only under contracts, so the runs without them can be shared.
        shared = main_jobs if "degradation_cost" in case.changes else None
        jobs_by_case.append(_test_jobs(question, case, best_of(gains), shared=shared))

    distinct_jobs = list(dict.fromkeys(job for jobs in jobs_by_case for job in jobs))
    finished = run_stage("test", distinct_jobs)
    results = {job: question.test.without_gaps(result) for job, result in finished}

    cases = [as_asked, *others]
    gains_by_case = [main_gains, *other_gains]
    return [
        Finding(case, gains, results[jobs.at_once], results[jobs.smart], results[jobs.v2g])
        for case, gains, jobs in zip(cases, gains_by_case, jobs_by_case, strict=True)
    ]


def _sensitivity_cases(question: Question) -> list[Case]:
    """Return the cases that each change one thing, less any that equals the question itself."""
    cases = []
    for fee in _FEES_EUR_KWH:
        cases.append(Case(f"Import fee €{fee:.2f}/kWh", {FEE_SETTING: fee}))
    for round_trip in _ROUND_TRIPS:
        one_way = round(round_trip**0.5, 3)
        efficiencies = {"charge_efficiency": one_way, "discharge_efficiency": one_way}
        cases.append(Case(f"Round trip {round_trip:.0%}", efficiencies))
    for wear in _WEAR_EUR_KWH:
        cases.append(Case(f"Owners' wear €{wear:.2f}/kWh", {"degradation_cost": wear}))
    if question.has_imbalance_prices:
        cases.append(Case("Day-ahead market only", {"dataset": question.dataset.day_ahead_only()}))
    as_asked = vars(question.settings)
    return [case for case in cases if (as_asked | case.changes) != as_asked]


def _menu_trial(question: Question, case: Case, terms: tuple[int, ...]) -> Trial:
    """Return the menus to try for a case, with `terms` in hours, and the episodes to try them in.

    An episode cannot cross from one split into the next, so each split of the tuning days has one.
    """
    episodes = []
    for split, (first_day, last_day) in question.dataset.splits.items():
        period = question.tuning.between(first_day, last_day)
        if period.days:
            episodes.append(_job(question, question.tuning_planner, split, period, case.changes))
    settings = Settings(**(question.make_arguments | case.changes))
    menus = candidates_for(settings, _KAPPAS, terms, time_cost=0.0)
    # Variable-term menus assume owners who also mind the time, so their gains would not compare.
    fixed_term_menus = [menu for menu in menus if menu.hours]
    return Trial(episodes, fixed_term_menus)


def _test_jobs(
    question: Question,
    case: Case,
    menu: Candidate | None,
    *,
    by_car: bool = False,
    shared: _TestJobs | None = None,
) -> _TestJobs:
    """Return the runs of a case on the test days. Without a `menu`, V2G is just smart charging.

    With `by_car`, the results keep each car's flows. With `shared`, the two runs that have no
    contracts are taken from those jobs, so that they are run only once.
    """
    unplanned = _job(question, "no-v2g", "test", question.test, case.changes, by_car)
    planned = _job(question, PLANNER, "test", question.test, case.changes, by_car)
    at_once = shared.at_once if shared else offering(None, unplanned)
    smart = shared.smart if shared else offering(None, planned)
    v2g = offering(menu, planned) if menu else smart
    return _TestJobs(at_once, smart, v2g)


def _job(
    question: Question,
    agent: str,
    split: str,
    period: Period,
    changes: dict[str, Any],
    by_car: bool = False,
) -> Job:
    """Return a job that runs `agent` through `period`, with `changes` to the settings."""
    episode = {"split": split, "days": period.days_with_gaps}
    return Job(
        name=agent,
        agent=agent,
        seed=question.seed,
        settings=question.make_arguments | episode | changes,
        start=period.first,
        by_car=by_car,
    )
