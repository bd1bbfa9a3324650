"""The menus that a search tries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from v2g_gym import ContractMenu, Settings, design_contracts, design_variable_term_contracts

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
