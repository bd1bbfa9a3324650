"""The menus that a search tries, and how it tries them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from v2g_gym import ContractMenu, Result, Settings, design_contracts, design_variable_term_contracts
from v2g_studies._runs.job import Job

Finished = Iterable[tuple[Job, Result]]

DAYS_A_YEAR = 365.25
DAYS_FOR_A_VERDICT = 28
_VARIABLE_TERMS = (4, 8, 12)  # About what the middle type of owner would sign for, in hours.


@dataclass(frozen=True, eq=False)
class Candidate:
    kappa: float
    hours: int | None
    """None for a variable-term menu."""
    kappa_time: float | None
    menu: ContractMenu

    def __str__(self) -> str:
        if self.hours is not None:
            return f"{self.hours} h, κ {self.kappa:g}"
        terms = "/".join(map(str, dict.fromkeys(self.menu.hours)))
        return f"variable {terms} h, κ {self.kappa:g}"

    def as_dict(self) -> dict[str, Any]:
        return {"kappa": self.kappa, "hours": self.hours, "kappa_time": self.kappa_time}


def check_left_open(study: str, given: Iterable[str]) -> None:
    """Refuse the settings that a search for a menu sets."""
    if taken := {"contract_hours", "kappa", "menu", "split", "days"} & set(given):
        raise ValueError(f"{study} chooses {min(taken)} itself.")


def candidates_for(
    settings: Settings, kappas: Iterable[float], terms: Sequence[int], time_cost: float
) -> list[Candidate]:
    candidates, wear, power_kw = [], settings.degradation_cost, settings.menu_power_kw
    for kappa in dict.fromkeys(kappas):
        for hours in dict.fromkeys(terms):
            menu = design_contracts(hours, kappa, wear, max_discharge_kw=power_kw)
            candidates.append(Candidate(kappa, hours, None, menu))
        # Below twice the cost of wear, the least willing owner would be offered no energy.
        for hours in _VARIABLE_TERMS if kappa > 2 * wear else ():
            kappa_time = round(1.2 * max(time_cost, 1e-6) * (1 + hours), 9)
            menu = design_variable_term_contracts(
                kappa, kappa_time, wear, time_cost, max_discharge_kw=power_kw
            )
            candidates.append(Candidate(kappa, None, kappa_time, menu))
    return candidates


class Trial(NamedTuple):
    """Each candidate is run in each of the episodes, and so is having no contracts."""

    episodes: list[Job]
    candidates: list[Candidate]


def offering(candidate: Candidate | None, episode: Job) -> Job:
    offer = {"menu": candidate.menu} if candidate else {"contract_hours": 0}
    return replace(episode, settings=episode.settings | offer)


def menu_of(candidate: Candidate | None) -> ContractMenu:
    return candidate.menu if candidate else ContractMenu([0], [0], [1])


def try_menus(
    trials: list[Trial], run: Callable[[list[Job]], Finished]
) -> list[dict[Candidate, float]]:
    """For each trial, each candidate's euros a year over no contracts."""
    plans = [
        {each: [offering(each, job) for job in episodes] for each in [None, *candidates]}
        for episodes, candidates in trials
    ]
    flat = [job for plan in plans for jobs in plan.values() for job in jobs]
    done = {job: (result.profit, result.hours) for job, result in run(flat)}

    def a_year(jobs: list[Job]) -> float:
        profits, hours = zip(*(done[job] for job in jobs), strict=True)
        return float(sum(profits) / sum(hours) * 24 * DAYS_A_YEAR)

    return [
        {each: a_year(plan[each]) - a_year(plan[None]) for each in plan if each} for plan in plans
    ]


def best_of(gains: dict[Candidate, float]) -> Candidate | None:
    """None if no menu gained anything."""
    best = max(gains, key=lambda each: gains[each])
    return best if gains[best] > 0.005 else None
