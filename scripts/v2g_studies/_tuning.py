"""The search for a menu that pays."""

from dataclasses import dataclass
from typing import Any

from v2g_agents._lookup import check_agent
from v2g_studies._runs.job import Job
from v2g_studies._runs.workers import run_jobs
from v2g_studies._standings import Table
from v2g_cli.terminal import note, number, span
from v2g_gym import ContractMenu, Result, design_variable_term_contracts, paired_gain
from v2g_gym._settings import Settings

KAPPAS = "0.025,0.05,0.1,0.2,0.4"
TERMS = "1,2,3,4,6,8,10,12,16"
_VARIABLE_TERMS = (4, 8, 12)  # About what the middle type of owner would sign for, in hours.
_HOURS_A_YEAR = 8766
_NO_CONTRACTS = {"contract_hours": 0}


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


@dataclass(frozen=True)
class Search:
    gains: dict[Candidate, float]
    """Euros a year over no contracts, on the training and validation days together."""
    chosen: Candidate | None
    """None if no menu gained anything."""
    test: Result
    test_without: Result

    @property
    def menu(self) -> ContractMenu:
        return self.chosen.menu if self.chosen else ContractMenu([0], [0], [1])

    def as_dict(self) -> dict[str, Any]:
        gain, interval = paired_gain(self.test, self.test_without)
        return {
            "chosen": self.chosen and self.chosen.as_dict(),
            "menu": self.menu.as_dict(),
            "test": {
                "hours": len(self.test.ledger),
                "gain": gain,
                "gain_interval": interval,
                "pays": interval is not None and interval[0] > 0,
                "contracts": int(self.test.ledger["contracts"].sum()),
                "drivers_earn": float(self.test.sessions["payoff"].sum()),
                "discharged_kwh": float(self.test.ledger["discharged_kwh"].sum()),
                "look_ahead": list(self.test.look_ahead),
            },
            "search": [each.as_dict() | {"gain_a_year": gain} for each, gain in self.gains.items()],
            "run": self.test.run,
        }

    def table(self) -> Table:
        best = sorted(self.gains, key=lambda each: -self.gains[each])[:8]
        title = f"The best of {len(self.gains)} menus, on the training and validation data"
        rows = [[str(each), number(self.gains[each], sign=True)] for each in best]
        return title, ["Menu", "Euros a year over no contracts"], rows

    def verdict(self) -> list[str]:
        if self.chosen is None:
            return ["No contract pays: no menu beat smart charging alone. The saved menu is empty."]
        test = self.as_dict()["test"]
        each = test["drivers_earn"] / max(1, test["contracts"])
        lines = [
            f"Chosen: {self.chosen}. In the test split's {round(test['hours'] / 24)} days it earns "
            f"{number(test['gain'], sign=True)} euros over smart charging without contracts "
            f"(95% interval {span(test['gain_interval'])}).",
            f"Drivers earn {number(test['drivers_earn'])} euros from {test['contracts']:,} "
            f"contracts, {each:.2f} each, for {number(test['discharged_kwh'])} kWh discharged.",
        ]
        if test["gain"] <= 0:
            lines.append("It does not pay on the test split.")
        elif not test["pays"]:
            lines.append("The test split does not show that it pays: the gain may be chance.")
        if test["look_ahead"]:
            lines.append(f"The {' and '.join(test['look_ahead'])} saw the future.")
        return lines


def search(settings: dict[str, Any], flags: dict[str, Any]) -> Search:
    check_agent(flags["agent"])
    dataset = settings["dataset"]
    if "bidder" not in settings and not dataset._has_two_prices:
        note("Note: no bids are placed, since with one imbalance price they only add noise.")
        settings = settings | {"bidder": "none"}
    splits = [split for split in ("train", "val") if split in dataset.splits]
    if not splits:
        raise ValueError(f"{dataset.name} has no training days to search on. Move --test-from.")
    where = {name: flags[name] for name in ("workers", "scheduler", "out")}

    def job(candidate: Candidate | None, split: str) -> Job:
        offer = {"menu": candidate.menu} if candidate else _NO_CONTRACTS
        return Job(flags["agent"], flags["seed"], settings | offer | {"split": split, "days": None})

    candidates = _candidates(Settings.from_dict(settings), flags)
    jobs = {each: [job(each, split) for split in splits] for each in [None, *candidates]}
    flat = [each for group in jobs.values() for each in group]
    profits = {done: result.profit for done, result in run_jobs(flat, **where)}
    totals = {each: sum(profits[done] for done in group) for each, group in jobs.items()}
    years = sum(len(dataset._hours_of(split)) for split in splits) / _HOURS_A_YEAR
    gains = {each: (totals[each] - totals[None]) / years for each in candidates}

    best = max(candidates, key=lambda each: gains[each])
    chosen = best if gains[best] > 0.005 else None
    final = {each: job(each, "test") for each in (chosen, None)}
    where["out"] = where["out"] and where["out"] / "test"
    results = dict(run_jobs(list(final.values()), **where))
    return Search(gains, chosen, results[final[chosen]], results[final[None]])


def _candidates(settings: Settings, flags: dict[str, Any]) -> list[Candidate]:
    candidates = []
    for kappa in dict.fromkeys(flags["kappas"]):
        for hours in dict.fromkeys(flags["terms"]):
            menu = settings.designed_menu(hours, kappa)
            candidates.append(Candidate(kappa, hours, None, menu))
        # Below twice the cost of wear, the least willing owner would be offered no energy.
        for hours in _VARIABLE_TERMS if kappa > 2 * settings.degradation_cost else ():
            kappa_time = round(1.2 * max(flags["time_cost"], 1e-6) * (1 + hours), 9)
            menu = design_variable_term_contracts(
                kappa,
                kappa_time,
                settings.degradation_cost,
                flags["time_cost"],
                max_discharge_kw=settings.design_power_kw(),
            )
            candidates.append(Candidate(kappa, None, kappa_time, menu))
    return candidates
