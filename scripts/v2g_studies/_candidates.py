"""The menus of contracts that a search tries, and how it measures what each one earns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from v2g_gym import ContractMenu, Result, Settings, design_contracts, design_variable_term_contracts
from v2g_studies._runs.job import Job

Finished = Iterable[tuple[Job, Result]]
"""Jobs with their results, in any order."""

DAYS_A_YEAR = 365.25

DAYS_FOR_A_VERDICT = 28
"""With fewer test days than this, a study does not say whether contracts pay."""

# Each variable-term menu is designed so that the middle type of owner signs for about one of these.
_MIDDLE_TERMS_HOURS = (4, 8, 12)

# A menu whose gain would round to zero cents does not count as gaining anything.
_LEAST_GAIN_EUR_A_YEAR = 0.005

_SET_BY_THE_SEARCH = {"contract_hours", "kappa", "menu", "split", "days"}


@dataclass(frozen=True, eq=False)
class Candidate:
    """One menu that a search tries, with the parameters from which it was designed."""

    kappa: float
    """The operator values the right to discharge w kWh at `kappa * ln(1 + w)` euros."""
    hours: int | None
    """The term of all the menu's contracts, or None if their terms vary."""
    kappa_time: float | None
    """If the terms vary, the operator values h hours at `kappa_time * ln(1 + h)` euros."""
    menu: ContractMenu

    def __str__(self) -> str:
        """Return the menu's name in tables: "3 h, κ 0.2", or "variable 5/9/14 h, κ 0.4"."""
        if self.hours is not None:
            return f"{self.hours} h, κ {self.kappa:g}"
        distinct_terms = dict.fromkeys(self.menu.hours)
        terms = "/".join(str(hours) for hours in distinct_terms)
        return f"variable {terms} h, κ {self.kappa:g}"

    def as_dict(self) -> dict[str, Any]:
        """Return the parameters from which the menu was designed, for JSON."""
        return {"kappa": self.kappa, "hours": self.hours, "kappa_time": self.kappa_time}


def check_left_open(study: str, given: Iterable[str]) -> None:
    """Raise an error if the user gave a setting that a search for a menu has to choose itself.

    `study` is the function to name in the message, and `given` holds the settings' names.
    """
    clashing = _SET_BY_THE_SEARCH & set(given)
    if clashing:
        raise ValueError(f"{study} chooses {min(clashing)} itself.")


def candidates_for(
    settings: Settings, kappas: Iterable[float], terms: Sequence[int], time_cost: float
) -> list[Candidate]:
    """Design the menus to try: for each κ, one for each fixed term and three with variable terms.

    Args:
        settings: These give the cost of battery wear, and the power of discharging.
        kappas: The values of κ, which says how highly the operator values discharged energy.
        terms: The fixed terms, in hours.
        time_cost: The euros that an hour of term costs an owner, in the variable-term menus.
    """
    candidates = []
    for kappa in dict.fromkeys(kappas):
        for hours in dict.fromkeys(terms):
            menu = design_contracts(
                hours, kappa, settings.degradation_cost, max_discharge_kw=settings.menu_power_kw
            )
            candidates.append(Candidate(kappa, hours, None, menu))
        # Below twice the cost of wear, the least willing owner would be offered no energy.
        if kappa > 2 * settings.degradation_cost:
            for hours in _MIDDLE_TERMS_HOURS:
                candidates.append(_variable_term_candidate(settings, kappa, hours, time_cost))
    return candidates


def _variable_term_candidate(
    settings: Settings, kappa: float, middle_hours: int, time_cost: float
) -> Candidate:
    """Design a variable-term menu in which the middle type of owner gets about `middle_hours`.

    The operator values a term of h hours at `kappa_time * ln(1 + h)`, so the best term is where
    `kappa_time / (1 + h)` equals what one more hour costs. That is solved here for `kappa_time`.
    """
    # An hour of the middle type costs the operator a fifth more than `time_cost`, because
    # the more patient type must be paid more too. The floor keeps `kappa_time` above zero.
    cost_of_an_hour = 1.2 * max(time_cost, 1e-6)
    kappa_time = round(cost_of_an_hour * (1 + middle_hours), 9)
    menu = design_variable_term_contracts(
        kappa,
        kappa_time,
        settings.degradation_cost,
        time_cost,
        max_discharge_kw=settings.menu_power_kw,
    )
    return Candidate(kappa, None, kappa_time, menu)


class Trial(NamedTuple):
    """Menus to compare, and the episodes in which each of them is run."""

    episodes: list[Job]
    candidates: list[Candidate]


def offering(candidate: Candidate | None, episode: Job) -> Job:
    """Return a copy of the job that offers the candidate's menu, or no contracts for None."""
    offer = {"menu": candidate.menu} if candidate else {"contract_hours": 0}
    return replace(episode, settings=episode.settings | offer)


def menu_of(candidate: Candidate | None) -> ContractMenu:
    """Return the candidate's menu, or for None an empty menu, which offers and pays nothing."""
    if candidate is None:
        return ContractMenu([0], [0], [1])
    return candidate.menu


def try_menus(
    trials: list[Trial], run: Callable[[list[Job]], Finished]
) -> list[dict[Candidate, float]]:
    """Return, for each trial, what each candidate gains over no contracts, in euros a year.

    A trial's episodes are run once with each of its menus and once without contracts. The jobs
    of all trials go to `run` in one call, so that its workers stay busy.
    """
    jobs_by_trial = []
    all_jobs: list[Job] = []
    for trial in trials:
        jobs_by_menu: dict[Candidate | None, list[Job]] = {}
        for candidate in [None, *trial.candidates]:
            jobs_by_menu[candidate] = [offering(candidate, episode) for episode in trial.episodes]
            all_jobs += jobs_by_menu[candidate]
        jobs_by_trial.append(jobs_by_menu)

    # Only two numbers are kept of each result, because a search can have hundreds of long runs.
    profit_eur = {}
    hours = {}
    for job, result in run(all_jobs):
        profit_eur[job] = result.profit
        hours[job] = result.hours

    def euros_a_year(jobs: list[Job]) -> float:
        """Return the profit of these jobs together, scaled to one year."""
        euros_an_hour = sum(profit_eur[job] for job in jobs) / sum(hours[job] for job in jobs)
        return float(euros_an_hour * 24 * DAYS_A_YEAR)

    gains_by_trial = []
    for trial, jobs_by_menu in zip(trials, jobs_by_trial, strict=True):
        without_contracts = euros_a_year(jobs_by_menu[None])
        gains = {}
        for candidate in trial.candidates:
            gains[candidate] = euros_a_year(jobs_by_menu[candidate]) - without_contracts
        gains_by_trial.append(gains)
    return gains_by_trial


def best_of(gains: dict[Candidate, float]) -> Candidate | None:
    """Return the candidate with the highest gain in euros a year, or None if none gains."""
    best = max(gains, key=lambda candidate: gains[candidate])
    return best if gains[best] > _LEAST_GAIN_EUR_A_YEAR else None
