"""The search for a menu that pays."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from v2g_gym import ContractMenu, Result, Settings, paired_gain
from v2g_gym._errors import name_of
from v2g_gym._storage import PathLike
from v2g_studies._candidates import (
    DAYS_FOR_A_VERDICT,
    Candidate,
    Trial,
    best_of,
    candidates_for,
    check_left_open,
    menu_of,
    offering,
    try_menus,
)
from v2g_studies._design import menu_table
from v2g_studies._runs.job import Job, resolved
from v2g_studies._runs.users_code import Agent, agent_of
from v2g_studies._runs.workers import run_jobs
from v2g_studies._text import Progress, Shown, Table, note, number, span


@dataclass(frozen=True, repr=False)
class Search(Shown):
    """What `tune_contracts` returns."""

    _gains: dict[Candidate, float]
    _chosen: Candidate | None  # None if no menu gained anything.
    test: Result
    """The test split with the chosen menu."""
    test_without: Result
    """The same with no contracts."""

    @property
    def menu(self) -> ContractMenu:
        """The chosen menu. It is empty if none pays."""
        return menu_of(self._chosen)

    @property
    def frame(self) -> pd.DataFrame:
        """Each menu's euros a year over no contracts, on the training and validation days."""
        return pd.DataFrame(self.as_dict()["search"])

    def save_plot(self, path: PathLike) -> None:
        """Draw the search, as .png, .svg or .pdf."""
        from v2g_studies._figures import draw_search  # Loads matplotlib.

        draw_search(self._gains, self._chosen, Path(path))

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        gain, interval = paired_gain(self.test, self.test_without)
        is_long = round(self.test.hours / 24) >= DAYS_FOR_A_VERDICT
        return {
            "chosen": self._chosen and self._chosen.as_dict(),
            "menu": self.menu.as_dict(),
            "test": {
                "hours": self.test.hours,
                "gain": gain,
                "gain_interval": interval,
                "pays": interval[0] > 0 if interval and is_long else None,
                "contracts": int(self.test.ledger["contracts"].sum()),
                "drivers_earn": float(self.test.sessions["payoff"].sum()),
                "discharged_kwh": float(self.test.ledger["discharged_kwh"].sum()),
                "look_ahead": list(self.test.look_ahead),
            },
            "search": [
                each.as_dict() | {"gain_a_year": gain} for each, gain in self._gains.items()
            ],
            "run": self.test.run,
        }

    def _blocks(self) -> list[str | Table]:
        best = sorted(self._gains, key=lambda each: -self._gains[each])[:8]
        count = len(self._gains)
        title = f"The best of {count} menus, on the training and validation data"
        rows = [[str(each), number(self._gains[each], sign=True)] for each in best]
        search = Table(title, ["Menu", "Euros a year over no contracts"], rows)
        chosen = [menu_table(self.menu)] if self._chosen else []
        return [search, *chosen, "\n".join(self._verdict())]

    def _verdict(self) -> list[str]:
        if self._chosen is None:
            return ["No contract pays: no menu beat smart charging alone. The saved menu is empty."]
        test = self.as_dict()["test"]
        each = test["drivers_earn"] / max(1, test["contracts"])
        lines = [
            f"Chosen: {self._chosen}. In the test split's {round(test['hours'] / 24)} days it "
            f"earns {number(test['gain'], sign=True)} euros over smart charging without contracts "
            f"(95% interval {span(test['gain_interval'])}).",
            f"Drivers earn {number(test['drivers_earn'])} euros from {test['contracts']:,} "
            f"contracts, {each:.2f} each, for {number(test['discharged_kwh'])} kWh discharged.",
        ]
        if test["pays"] is None:
            lines.append(
                f"No verdict: that takes at least {DAYS_FOR_A_VERDICT} test days. Give more data, "
                "or an earlier --test-from."
            )
        elif test["gain"] <= 0:
            lines.append("It does not pay on the test split.")
        elif not test["pays"]:
            lines.append("The test split does not show that it pays: the gain may be chance.")
        if test["look_ahead"]:
            lines.append(f"The {' and '.join(test['look_ahead'])} saw the future.")
        return lines


def tune_contracts(
    agent: Agent = "mpc",
    env: str = "V2GVPP-v0",
    *,
    kappas: Sequence[float] = (0.025, 0.05, 0.1, 0.2, 0.4),
    terms: Sequence[int] = (1, 2, 3, 4, 6, 8, 10, 12, 16),
    time_cost: float = 0.05,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Search:
    """Search menus on the training and validation days, and test the best once.

    Args:
        agent: Who runs the plant.
        env: The environment's id.
        kappas: The values of κ to try.
        terms: The fixed terms to try with each, in hours. Three variable-term menus are tried too.
        time_cost: The euros that an hour of term costs the owners of variable-term menus.
        seed: Decides the owners' types.

    The other arguments are those of `benchmark`.
    """
    check_left_open("tune_contracts", settings)
    agent, settings = agent_of(agent), resolved(env, settings)
    dataset = settings["dataset"]
    if settings.get("bidder") is None and not dataset.has_two_prices:
        note("no bids are placed, since with one imbalance price they only add noise.")
        settings |= {"bidder": "none"}
    splits = [split for split in ("train", "val") if split in dataset.splits]
    if not splits:
        raise ValueError(f"{dataset.name} has no training days to search on. Move --test-from.")

    def episode(split: str) -> Job:
        return Job(name_of(agent), agent, seed, settings | {"split": split, "days": None})

    candidates = candidates_for(Settings(**settings), kappas, terms, time_cost)
    if not candidates:
        raise ValueError("kappas and terms leave no menu to try.")
    trial = Trial(list(map(episode, splits)), candidates)
    (gains,) = try_menus([trial], lambda jobs: run_jobs(jobs, workers, scheduler, out, progress))
    chosen = best_of(gains)
    final = {each: offering(each, episode("test")) for each in (chosen, None)}
    kept = Path(out, "test") if out else None
    results = dict(run_jobs(list(final.values()), workers, scheduler, kept, None))
    return Search(gains, chosen, results[final[chosen]], results[final[None]])
