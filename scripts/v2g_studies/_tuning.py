"""`tune_contracts`, which searches for the menu of contracts that earns the most."""

from collections.abc import Iterator, Sequence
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
from v2g_studies._runs.making import flagged_for_peeking, peeking_note_of
from v2g_studies._runs.users_code import Agent, agent_of
from v2g_studies._runs.workers import run_jobs
from v2g_studies._text import Progress, Shown, Table, note, number, span

_MENUS_PRINTED = 8


@dataclass(frozen=True, repr=False)
class Search(Shown):
    """What `tune_contracts` returns. Print it to see the best menus, and whether the best pays."""

    _gains: dict[Candidate, float]
    """Each menu's euros a year over no contracts, on the training and validation days."""
    _chosen: Candidate | None
    """The menu with the highest gain, or None if no menu gained anything."""
    test: Result
    """The run on the test split with the chosen menu."""
    test_without: Result
    """The run on the test split without contracts."""

    @property
    def menu(self) -> ContractMenu:
        """The chosen menu, to pass as `menu=` to `gym.make`. It is empty if no menu gained."""
        return menu_of(self._chosen)

    @property
    def frame(self) -> pd.DataFrame:
        """A table with a row for each menu that was tried.

        The columns "kappa", "hours" and "kappa_time" say how it was designed. "gain_a_year" is
        its gain in euros over no contracts, on the training and validation days.
        """
        return pd.DataFrame(self._menus_tried())

    def save_plot(self, path: PathLike) -> None:
        """Draw each menu's gain against its term, into a .png, .svg or .pdf file."""
        from v2g_studies._figures import draw_search  # This loads matplotlib, which is slow.

        draw_search(self._gains, self._chosen, Path(path))

    def as_dict(self) -> dict[str, Any]:
        """Return what `v2g-gym contracts tune --json` prints, apart from the files' names."""
        return {
            "chosen": self._chosen.as_dict() if self._chosen else None,
            "menu": self.menu.as_dict(),
            "test": self._test_figures(),
            "search": self._menus_tried(),
            "run": self.test.run,
        }

    def _menus_tried(self) -> list[dict[str, Any]]:
        """Return each menu's parameters, and its gain in euros a year before the test split."""
        return [
            candidate.as_dict() | {"gain_a_year": gain} for candidate, gain in self._gains.items()
        ]

    def _test_figures(self) -> dict[str, Any]:
        """Return what the chosen menu gained on the test split, and what drivers did and earned.

        "pays" says whether the gain's whole 95% interval is above zero. It is None if the test
        split is too short to tell, or if the agent peeked, which "note" then explains.
        """
        gain, interval = paired_gain(self.test, self.test_without)
        peeking_note = peeking_note_of([self.test])
        is_long_enough = round(self.test.hours / 24) >= DAYS_FOR_A_VERDICT
        pays = None
        if interval and is_long_enough and not peeking_note:
            least_gain, _most_gain = interval
            pays = least_gain > 0
        return {
            "hours": self.test.hours,
            "gain": gain,
            "gain_interval": interval,
            "pays": pays,
            "contracts": int(self.test.ledger["contracts"].sum()),
            "drivers_earn": float(self.test.sessions["payoff"].sum()),
            "discharged_kwh": float(self.test.ledger["discharged_kwh"].sum()),
            "look_ahead": list(self.test.look_ahead),
            "note": peeking_note,
        }

    def _blocks(self) -> list[str | Table]:
        """Return what is printed: the best menus' gains, the chosen menu, and the verdict."""
        best_first = sorted(self._gains, key=lambda candidate: self._gains[candidate], reverse=True)
        rows = [
            [str(candidate), number(self._gains[candidate], sign=True)]
            for candidate in best_first[:_MENUS_PRINTED]
        ]
        title = f"The best of {len(self._gains)} menus, on the training and validation data"
        blocks: list[str | Table] = [Table(title, ["Menu", "Euros a year over no contracts"], rows)]
        if self._chosen:
            blocks.append(menu_table(self.menu))
        blocks.append("\n".join(self._verdict()))
        return blocks

    def _verdict(self) -> list[str]:
        """Return the lines that say how the chosen menu did on the test split."""
        test = self._test_figures()
        if test["note"]:
            return [f"No verdict: the agent saw the future. {test['note']}"]
        if self._chosen is None:
            return ["No contract pays: no menu beat smart charging alone. The saved menu is empty."]
        euros_a_contract = test["drivers_earn"] / max(1, test["contracts"])
        lines = [
            f"Chosen: {self._chosen}. In the test split's {round(test['hours'] / 24)} days it "
            f"earns {number(test['gain'], sign=True)} euros over smart charging without contracts "
            f"(95% interval {span(test['gain_interval'])}).",
            f"Drivers earn {number(test['drivers_earn'])} euros from {test['contracts']:,} "
            f"contracts, {euros_a_contract:.2f} each, for {number(test['discharged_kwh'])} kWh "
            "discharged.",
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
    """Search for the menu of contracts that earns the most, and test that one menu.

    Each menu is run on the training and validation splits, and compared with offering no
    contracts. Only the best is then run on the test split, so the test has no part in the choice.

    Args:
        agent: The agent that runs the plant: a built-in agent's name, a policy file, or a
            function that takes the environment and returns a policy or `(policy, wrapped_env)`.
        env: The id of the environment whose default settings are used.
        kappas: The values of κ to design menus for. The operator values the right to discharge
            w kWh at `κ·ln(1 + w)` euros, so a higher κ buys more energy for higher payoffs.
        terms: The fixed terms to try with each κ, in hours. Each κ above twice the degradation
            cost is also tried in three menus with variable terms.
        time_cost: The euros that an hour of term costs an owner, in the variable-term menus.
        seed: The seed from which the owners' types are drawn.
        workers: The number of processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, in place of `workers`.
        out: A folder that keeps each finished run, so that a later call does not repeat it.
        progress: A function that is called now and then with the share of the search that is
            done, from 0 to 1.
        settings: Any other arguments of `gym.make`, such as `dataset`. The search sets
            `contract_hours`, `kappa`, `menu`, `split` and `days` itself.

    Returns:
        An object that prints as tables and a verdict. Its `menu` is the chosen menu, its `frame`
        has every menu's gain, and `test` and `test_without` are the runs on the test split.

    Raises:
        ValueError: An argument is not valid, the data has no days before its test split, or the
            agent fails.

    Example:
        >>> search = tune_contracts(kappas=[0.1, 0.2], terms=[4, 8])
        >>> search.menu.save("menu.json")
    """
    check_left_open("tune_contracts", settings)
    agent = agent_of(agent)
    settings = resolved(env, settings)
    dataset = settings["dataset"]
    if settings.get("bidder") is None and not dataset.has_two_prices:
        note("no bids are placed, since with one imbalance price they only add noise.")
        settings |= {"bidder": "none"}
    search_splits = [split for split in ("train", "val") if split in dataset.splits]
    if not search_splits:
        raise ValueError(f"{dataset.name} has no training days to search on. Move --test-from.")
    candidates = candidates_for(Settings(**settings), kappas, terms, time_cost)
    if not candidates:
        raise ValueError("kappas and terms leave no menu to try.")

    def episode(split: str) -> Job:
        """Return the job that runs the agent on the whole of a split."""
        whole_split = settings | {"split": split, "days": None}
        return Job(name_of(agent), agent, seed, whole_split, env_id=env)

    peeking_notes: list[str] = []

    def run(
        jobs: list[Job], folder: PathLike | None, progress: Progress
    ) -> Iterator[tuple[Job, Result]]:
        """Yield each job with its result, and remember if the agent peeked in it."""
        for job, result in run_jobs(jobs, workers, scheduler, folder, progress):
            peeking_note = peeking_note_of([result])
            if peeking_note:
                peeking_notes.append(peeking_note)
            yield job, result

    trial = Trial([episode(split) for split in search_splits], candidates)
    (gains,) = try_menus([trial], lambda jobs: run(jobs, out, progress))
    chosen = best_of(gains)

    # If no menu was chosen, both keys are None, and the test split is run only once.
    test_jobs = {candidate: offering(candidate, episode("test")) for candidate in (chosen, None)}
    test_folder = Path(out, "test") if out else None
    results = dict(run(list(test_jobs.values()), test_folder, None))
    if peeking_notes:  # The agent may have kept what it saw in any earlier run.
        results = {job: flagged_for_peeking(results[job], peeking_notes[0]) for job in results}
    return Search(
        gains, chosen, test=results[test_jobs[chosen]], test_without=results[test_jobs[None]]
    )
