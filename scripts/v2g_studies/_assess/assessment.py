"""The function `assess`, and the `Assessment` that it returns."""

import copy
import multiprocessing
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import ContractMenu, Dataset, DataWarning, Result, Tariff
from v2g_gym._errors import name_of
from v2g_gym._storage import PathLike
from v2g_studies._assess.assumptions import assumptions, method
from v2g_studies._assess.basis import basis
from v2g_studies._assess.cautions import cautions
from v2g_studies._assess.figures import compute_figures
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.merging import merged
from v2g_studies._assess.opening import opening
from v2g_studies._assess.question import Question, make_question
from v2g_studies._assess.runs import STAGES, WAYS, Outcome, run_cases, run_one_day
from v2g_studies._assess.sections import sections
from v2g_studies._assess.summary import summary
from v2g_studies._assess.waterfall import waterfall_bars, waterfall_table
from v2g_studies._candidates import Finished, menu_of
from v2g_studies._runs.job import Job
from v2g_studies._runs.processes import WorkerPool, usable_cores
from v2g_studies._runs.workers import check_workers, run_jobs
from v2g_studies._text import Progress, Shown, Table

_MOST_WORKERS_UNASKED = 16  # Each takes seconds to start, and a stage has few jobs.


@dataclass(frozen=True, repr=False)
class Assessment(Shown):
    """What `assess` returns. Print it, or show it in a notebook, to read the whole answer.

    `brief()` is its first screen, which says whether a bidirectional charger pays back. `verdict`
    says whether V2G adds anything before that cost, and `frame` holds the main gains in euros a
    year. `as_dict()` has every figure and sentence, and `save_report(path)` writes an HTML page.

    Attributes:
        menu: The chosen menu of contracts, which you can pass to `gym.make` as `menu`. If no menu
            pays, or there is too little data, it offers nothing.
        results: The `v2g_gym.Result` of the test days for each way of charging: "at_once",
            "smart" (planned, with no contracts) and "v2g" (planned, with the chosen menu). Sites
            that were run one by one are added up. It is empty if there is too little data.
    """

    _figures: Figures
    menu: ContractMenu
    results: dict[str, Result]

    @property
    def verdict(self) -> str:
        """Whether V2G adds to smart charging, before the cost of its hardware.

        It is "pays" if the 95% interval of that gain lies above zero, "does not pay" if it does
        not reach above zero, and otherwise "too close to call". It is "too little data" if
        nothing could be run.
        """
        return str(self._figures["verdict"])

    @property
    def frame(self) -> pd.DataFrame:
        """The waterfall as a table, which is empty if there is too little data.

        Its rows are "Smart charging", each part of V2G's gain, their sum "V2G adds", and "Both
        together". Its columns are `eur_per_year`, and the `low` and `high` of a 95% interval.
        """
        bars = waterfall_bars(self._figures) if self.results else []
        rows = [(bar.name, bar.eur_per_year, *bar.interval) for bar in bars]
        return pd.DataFrame(rows, columns=["bar", "eur_per_year", "low", "high"]).set_index("bar")

    def brief(self) -> str:
        """Return the decision, the main figures and the cautions, in about 25 lines of text."""
        return "\n\n".join(map(str, opening(self._figures).blocks()))

    def as_dict(self) -> dict[str, Any]:
        """Return a copy of all figures and sentences, as `v2g-gym assess --json` prints them.

        The main keys are "summary", "cautions", "payback", "verdict", "smart_charging" and "v2g".
        The last two each have "eur_per_year" and its 95% "interval", which are None if there is too
        little data. docs/assess.md lists all the keys.
        """
        return copy.deepcopy(self._figures)

    def save_report(self, path: PathLike) -> None:
        """Write the whole answer to `path`, as one HTML page that needs no other file."""
        from v2g_studies._assess.page import write_report  # This import loads matplotlib.

        write_report(self._figures, path)

    def _blocks(self) -> list[str | Table]:
        """Return the paragraphs and tables that are shown in a terminal or a notebook."""
        figures = self._figures
        blocks = opening(figures).blocks()
        if self.results:
            blocks.append(waterfall_table(figures))
        for section in sections(figures):
            blocks.append(section.title.upper())
            for block in section.blocks:
                if isinstance(block, list):
                    blocks.append("\n".join(f"- {item}" for item in block))
                else:
                    blocks.append(block)
        return blocks


def assess(
    dataset: str | Dataset | None = None,
    env: str = "V2GVPP-v0",
    *,
    charger_cost: float | None = None,
    payback_years: float | None = None,
    battery_price: float | None = None,
    day_ahead_only: bool | None = None,
    age_years: float | None = None,
    mileage_km: float | None = None,
    temperature_c: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Assessment:
    """Find what smart charging saves on a fleet's chargers, and whether V2G would pay back.

    A menu of contracts is chosen on the days before the data's test split. For your own files
    without `test_from`, those are at most the first eight weeks. All later days are then run in
    three ways: charging at once, smart charging by the planner `smpc-online`, and the same with
    that menu. The differences in profit are scaled to a year. All this is repeated under other
    fees, efficiencies and costs of wear, so a year of data takes a minute or two.

    Each argument that you leave out gets a realistic default, and the answer lists those defaults.

        assessment = v2g_studies.assess("synthetic-home", payback_years=8)
        print(assessment.brief())

    Args:
        dataset: The name of a built-in data set, or your own from `Dataset.from_files` or
            `borrow_prices`. It may be left out if `env` has a data set among its defaults.
        env: The id of an environment. Its defaults go before those of this study.
        charger_cost: The euros that a bidirectional charger costs extra. By default 1,400.
        payback_years: The years in which it is to pay back. By default 5.
        battery_price: The euros that a lost kWh of a battery's capacity is worth. By default 110.
        day_ahead_only: Whether to settle all energy at the day-ahead price, as for a site that
            cannot trade at the imbalance price.
        age_years: The batteries' age, for the figures on ageing. By default 3.
        mileage_km: How far the batteries have been driven, for ageing. By default 45,000.
        temperature_c: The batteries' temperature, for ageing. By default 20.
        seed: Decides how much each owner minds battery wear. By default 0.
        workers: The number of processes to use on this machine. By default it is one for each
            core, up to 16.
        scheduler: The address of a Dask scheduler to run on, in place of `workers`.
        out: A folder in which finished runs are kept, so that a second call can resume.
        progress: A function that is called now and then with the share of the work that is done.
        **settings: Arguments of `gym.make`, such as `tariff` or `grid_limit_kw`. The study itself
            chooses `menu`, `contract_hours`, `kappa`, `split` and `days`.

    Returns:
        An `Assessment`. Its verdict is "too little data" unless the sessions cover 14 days before
        the test split and 28 in it, with 10 sessions in each part.

    Raises:
        ValueError: If there is no data set, a value is out of range, or you set something that
            the study chooses itself.
    """
    arguments = {
        "dataset": dataset,
        "charger_cost": charger_cost,
        "payback_years": payback_years,
        "battery_price": battery_price,
        "day_ahead_only": day_ahead_only,
        "age_years": age_years,
        "mileage_km": mileage_km,
        "temperature_c": temperature_c,
        "seed": seed,
    }
    check_workers(workers, scheduler)
    question = make_question(env, arguments | settings)
    if question.why_too_little_data:
        return _without_verdict(question, question.why_too_little_data)

    data_warnings = run_one_day(question)
    # Every later run would repeat those warnings. The answer lists them once instead.
    without_warnings = warnings.catch_warnings(action="ignore", category=DataWarning)
    with without_warnings, _worker_pool(question, workers, scheduler) as pool:

        def run_stage(stage: str, jobs: list[Job]) -> Finished:
            folder = Path(out, stage) if out else None
            return run_jobs(jobs, pool, scheduler, folder, _progress_of_stage(stage, progress))

        return _with_verdict(question, run_cases(question, run_stage), data_warnings)


def _worker_pool(
    question: Question, workers: int | None, scheduler: str | None
) -> AbstractContextManager[WorkerPool | None]:
    """Return the pool that runs all the stages, or a stand-in if this process needs no workers."""
    # A user's function may be one that cannot be pickled, and a daemon may start no processes.
    has_functions = any(map(callable, question.make_arguments.values()))
    may_choose = not (scheduler or has_functions or multiprocessing.current_process().daemon)
    if workers is None and may_choose:
        workers = min(usable_cores(), _MOST_WORKERS_UNASKED)
    return WorkerPool(workers) if workers and workers > 1 else nullcontext()


def _progress_of_stage(stage: str, progress: Progress) -> Progress:
    """Return a callback that passes the share done of one stage on as a share of all the work."""
    if progress is None:
        return None
    names = list(STAGES)
    done_before = sum(STAGES[earlier] for earlier in names[: names.index(stage)])
    return lambda share: progress(min(1.0, done_before + share * STAGES[stage]))


def _with_verdict(question: Question, outcome: Outcome, data_warnings: list[str]) -> Assessment:
    """Put the whole answer together."""
    menu = menu_of(outcome.as_asked.chosen)
    results = {way: merged([site[way] for site in outcome.results_by_site]) for way in WAYS}
    figures = compute_figures(question, outcome, results) | _about_the_data(question)
    warnings_as_assumptions = [{"text": text, "flags": []} for text in data_warnings]
    figures |= {
        "menu": menu.as_dict(),
        "assumptions": assumptions(question, figures) + warnings_as_assumptions,
        "given": {name: _as_json(value) for name, value in question.given.items()},
        "method": method(question, outcome, results["at_once"]),
        "cautions": cautions(question, figures, results),
        "run": results["v2g"].run,
    }
    return Assessment({"summary": summary(figures)} | figures, menu, results)


def _without_verdict(question: Question, reason: str) -> Assessment:
    """Return the answer that there is too little data, with the `reason` in its summary."""
    figures = {
        "summary": [f"There is too little data in {question.dataset.name} to tell.", reason],
        "verdict": "too little data",
        "smart_charging": {"eur_per_year": None, "interval": None},
        "v2g": {"eur_per_year": None, "interval": None},
        "cautions": [],
    }
    return Assessment(figures | _about_the_data(question), menu=menu_of(None), results={})


def _about_the_data(question: Question) -> Figures:
    """Return the keys of the JSON that describe the data and its two periods."""
    return {
        "dataset": question.dataset.name,
        "basis": basis(question),
        "tuning": question.tuning.as_dict(),
        "test": question.test.as_dict(),
        "notes": list(question.dataset.notes),
    }


def _as_json(value: Any) -> Any:
    """Return an argument as JSON can hold it: a function by its name, a numpy number as plain."""
    if isinstance(value, Tariff):
        return value.as_dict()
    return name_of(value) if callable(value) else np.asarray(value).item()
