"""Choosing a menu before the test days and testing it once, as asked and under other settings."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from v2g_gym import Dataset, DataWarning, Result, _bill, battery_ageing
from v2g_studies._assess.accounts import daily_accounts
from v2g_studies._assess.jobs import AT_ONCE, Case, StageRunner, job_for
from v2g_studies._assess.lanes import Piece, pieces_of
from v2g_studies._assess.menus import Search, search_by_halving, search_in_one_round
from v2g_studies._assess.period import local_dates
from v2g_studies._assess.question import PLANNER, Question, cars_compete
from v2g_studies._candidates import Candidate
from v2g_studies._runs.job import Job
from v2g_studies._runs.workers import run_jobs

STAGES = {"menus": 0.1, "best-menus": 0.05, "other-menus": 0.15, "test": 0.7}
"""The stages of the work in their order, each with its rough share of the time."""

WAYS = ("at_once", "smart", "v2g")
"""The ways of charging: on arrival, planned without contracts, and planned with the chosen menu."""

FEE_SETTING = str(_bill.FEES.setting)
"""The name of the setting for the tax and grid fee on each kWh that a charger takes."""

_AS_ASKED = Case("As assessed", {})
USUAL_MENU_CASE = Case("A usual menu anyway", {})
DAY_AHEAD_CASE = Case("Day-ahead market only", {"day_ahead_only": True})

# A menu is designed from κ, which is how much the operator values discharged energy, and from the
# contract's term in hours. These are the values that are tried.
_KAPPAS = (0.05, 0.1, 0.2, 0.4, 0.8)
_TERMS = (2, 4, 6, 8, 12)
_FALLBACK_TERMS = (4, 8)
_USUAL_KAPPA = 0.2
_USUAL_TERM = 4

_DAYS_OF_A_SHORT_PIECE = 10

# The values that the sensitivity cases try. The higher wear is that of the paper's footnote.
_FEES_EUR_KWH = (0.0, 0.05, 0.12)
_ROUND_TRIPS = (0.8, 0.95)
_WEAR_EUR_KWH = (0.01, 0.05)


class Finding(NamedTuple):
    """What came of one case."""

    case: Case
    chosen: Candidate | None
    """The menu that gained the most before the test days, or None if none gained anything."""
    accounts: dict[str, pd.DataFrame]
    """For each way of charging, the `daily_accounts` of all sites together on the test days."""


@dataclass(frozen=True)
class Outcome:
    """What came of all the runs."""

    findings: list[Finding]
    """The first is for the question as it was asked."""
    menus_tried: int
    results_by_site: list[dict[str, Result]]
    """For each site that is run by itself, the result of each way of charging, as asked."""

    @property
    def as_asked(self) -> Finding:
        """What came of the question with nothing changed."""
        return self.findings[0]


def run_one_day(question: Question) -> list[str]:
    """Run each site for one day, so that bad settings fail before the long work begins.

    Returns the text of each `DataWarning` that this gave, without repeats.
    """
    jobs = []
    for site in question.sites:
        settings = _AS_ASKED.make_arguments(question, site) | {"split": "test", "days": 1}
        jobs.append(
            Job(PLANNER, PLANNER, question.seed, settings, question.test.first, by_car=True)
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        (_, result), *_ = run_jobs(jobs, workers=None, scheduler=None, out=None, progress=None)
    battery_ageing(result, **question.battery)  # This checks the battery's arguments.
    messages = [str(warning.message) for warning in caught if warning.category is DataWarning]
    return list(dict.fromkeys(messages))


def run_cases(question: Question, run_stage: StageRunner) -> Outcome:
    """Choose and test a menu for the question as it was asked, and for each changed case."""
    main_search = Search.among(question, _AS_ASKED, _KAPPAS, _TERMS)
    menus_tried = len(main_search.menus)
    search_by_halving(question, main_search, run_stage)

    # The best term follows mostly from how long cars stay, which no case changes. So the other
    # cases only try the term that won.
    main_menu = main_search.best
    terms = (main_menu.hours,) if main_menu and main_menu.hours else _FALLBACK_TERMS
    others = [Search.among(question, case, _KAPPAS, terms) for case in _other_cases(question)]
    search_in_one_round(question, others, run_stage)
    if main_menu is None:
        # The tuning days are of one season, and contracts that lose then may pay in another.
        usual = Search.among(question, USUAL_MENU_CASE, [_USUAL_KAPPA], [_USUAL_TERM])
        others = [replace(usual, imposed=menu) for menu in usual.menus] + others

    # The question as asked is one unbroken run. The other cases run in pieces side by side.
    pieces = _test_pieces(question)
    main_jobs = _test_jobs(question, main_search, pieces=())
    jobs_by_case = [main_jobs, *(_test_jobs(question, search, pieces) for search in others)]
    all_jobs = [job for sites in jobs_by_case for jobs in sites for job in jobs.values()]
    is_kept_whole = {job for jobs in main_jobs for job in jobs.values()}
    accounts = {}
    results = {}
    for job, result in run_stage("test", list(dict.fromkeys(all_jobs))):
        accounts[job] = daily_accounts(result, question.test)
        if job in is_kept_whole:
            results[job] = question.test.without_gaps(result)

    findings = []
    for search, sites in zip([main_search, *others], jobs_by_case, strict=True):
        totals = {way: _total([accounts[jobs[way]] for jobs in sites]) for way in WAYS}
        findings.append(Finding(search.case, search.best, totals))
    results_by_site = [{way: results[jobs[way]] for way in WAYS} for jobs in main_jobs]
    return Outcome(findings, menus_tried, results_by_site)


def _other_cases(question: Question) -> list[Case]:
    """Return the cases that each change one thing, less any that equals the question itself."""
    cases = []
    if not question.has_fees_in_tariff:
        cases += [Case(f"Import fee €{fee:.2f}/kWh", {FEE_SETTING: fee}) for fee in _FEES_EUR_KWH]
    for round_trip in _ROUND_TRIPS:
        one_way = round(round_trip**0.5, 3)
        efficiencies = {"charge_efficiency": one_way, "discharge_efficiency": one_way}
        cases.append(Case(f"Round trip {round_trip:.0%}", efficiencies))
    for wear in _WEAR_EUR_KWH:
        cases.append(Case(f"Owners' wear €{wear:.2f}/kWh", {"degradation_cost": wear}))
    if question.uses_imbalance_prices:
        cases.append(DAY_AHEAD_CASE)
    as_asked = vars(question.settings)
    return [case for case in cases if (as_asked | case.changes) != as_asked]


def _test_pieces(question: Question) -> tuple[Piece, ...]:
    """Return the test split in pieces that can run side by side. Shorter pieces run faster.

    A peak is paid by the calendar month, and learning when drivers really leave takes about as
    long. Where neither matters, the pieces are shorter.
    """
    dates = pd.date_range(*question.dataset.splits["test"])
    if not (question.settings.early_departures or cars_compete(question.settings)):
        return pieces_of(dates, (dates - dates[0]).days // _DAYS_OF_A_SHORT_PIECE)
    return pieces_of(dates, dates.to_period("M"))


def _test_jobs(
    question: Question, search: Search, pieces: tuple[Piece, ...]
) -> list[dict[str, Job]]:
    """Return, for each site with cars on the test days, a job for each way of charging.

    Without a menu, V2G is just smart charging, and both have the same job.
    """
    jobs_by_site = []
    for site in question.sites:
        if not _has_test_sessions(site, question):
            continue
        arguments = search.case.make_arguments(question, site)
        at_once = job_for(question, AT_ONCE, None, arguments, "test", pieces)
        smart = job_for(question, PLANNER, None, arguments, "test", pieces)
        v2g = smart
        if search.best:
            v2g = job_for(question, PLANNER, search.best, arguments, "test", pieces)
        jobs_by_site.append(dict(zip(WAYS, (at_once, smart, v2g), strict=True)))
    return jobs_by_site


def _has_test_sessions(site: Dataset, question: Question) -> bool:
    """Return whether any of a site's cars arrives on the test days."""
    return bool(
        local_dates(site.sessions["arrival"], site.timezone).max() >= question.test.dates[0]
    )


def _total(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the sum of tables that have the same rows and columns."""
    first, *others = tables
    return sum(others, start=first)
