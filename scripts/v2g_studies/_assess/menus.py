"""Choosing a menu of contracts on the days before the test.

All menus are first run on every third week. Only the best third of them is run on the other weeks
too. That is one round of successive halving, and saves about half of the work.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from v2g_gym import Dataset, Settings
from v2g_studies._assess.accounts import like_with_like
from v2g_studies._assess.jobs import Case, StageRunner, job_for
from v2g_studies._assess.lanes import Piece, pieces_of
from v2g_studies._assess.period import local_dates
from v2g_studies._assess.question import Question
from v2g_studies._candidates import Candidate, best_of, candidates_for
from v2g_studies._runs.job import Job

MOST_TUNING_SITES = 5
"""Where the sites are run one by one, the menu is chosen on this many of the busiest."""

_THINNING = 3


@dataclass
class Search:
    """The menus that are still in the running for one case, and what each has earned so far."""

    case: Case
    menus: list[Candidate]
    profit_eur: dict[Candidate | None, float] = field(default_factory=lambda: defaultdict(float))
    """The key None stands for offering no contracts."""
    imposed: Candidate | None = None
    """A menu that is to be tested whatever it has earned."""

    @classmethod
    def among(
        cls, question: Question, case: Case, kappas: Sequence[float], terms: Sequence[int]
    ) -> "Search":
        """Return a search among the menus of each κ and each term in hours."""
        settings = Settings(**case.make_arguments(question, question.dataset))
        menus = candidates_for(settings, kappas, terms, time_cost=0.0)
        # Variable-term menus assume owners who also mind the time, so their gains do not compare.
        return cls(case, [menu for menu in menus if menu.hours])

    @property
    def best(self) -> Candidate | None:
        """The menu that has gained the most over no contracts, or None if none has gained."""
        if self.imposed:
            return self.imposed
        without_contracts = self.profit_eur[None]
        return best_of({menu: self.profit_eur[menu] - without_contracts for menu in self.menus})

    def keep_the_best(self) -> None:
        """Drop all but the third of the menus that has earned the most so far."""
        best_first = sorted(self.menus, key=lambda menu: -self.profit_eur[menu])
        self.menus = best_first[: math.ceil(len(best_first) / _THINNING)]


def search_by_halving(question: Question, search: Search, run_stage: StageRunner) -> None:
    """Run all menus on a few weeks, and the best of them on the rest."""
    weeks = _tuning_weeks(question)
    first_weeks = weeks[::_THINNING]
    _run_round(question, [search], first_weeks, run_stage, "menus")
    search.keep_the_best()
    other_weeks = tuple(week for week in weeks if week not in first_weeks)
    if other_weeks:
        _run_round(question, [search], other_weeks, run_stage, "best-menus")


def search_in_one_round(question: Question, searches: list[Search], run_stage: StageRunner) -> None:
    """Run each search's menus on all the weeks. This is quicker where there are few menus."""
    _run_round(question, searches, _tuning_weeks(question), run_stage, "other-menus")


def _tuning_weeks(question: Question) -> tuple[Piece, ...]:
    """Return the tuning days as pieces of seven days, counted back from the last."""
    dates = question.tuning.dates
    weeks_before_last_day = (dates[-1] - dates).days // 7
    return pieces_of(dates, weeks_before_last_day)


def _busiest_sites(question: Question) -> list[Dataset]:
    """Return the sites at which the most cars arrive on the tuning days."""

    def arrivals(site: Dataset) -> int:
        dates = local_dates(site.sessions["arrival"], site.timezone)
        return int(dates.isin(question.tuning.dates).sum())

    return sorted(question.sites, key=arrivals, reverse=True)[:MOST_TUNING_SITES]


def _run_round(
    question: Question,
    searches: list[Search],
    weeks: tuple[Piece, ...],
    run_stage: StageRunner,
    stage: str,
) -> None:
    """Run each search's menus, and no contracts, on `weeks`. Add their profits to the search."""
    purpose: dict[Job, tuple[Search, Candidate | None]] = {}
    for search in searches:
        for site in _busiest_sites(question):
            arguments = search.case.make_arguments(question, site)
            for menu in [None, *search.menus]:
                planner = question.tuning_planner
                job = job_for(question, planner, menu, arguments, "train", weeks)
                purpose[job] = (search, menu)

    finished = run_stage(stage, list(purpose))
    profit_eur = {job: like_with_like(result)["profit"].sum() for job, result in finished}
    # The jobs end in any order, and the sums must not depend on that.
    for job, (search, menu) in purpose.items():
        search.profit_eur[menu] += float(profit_eur[job])
