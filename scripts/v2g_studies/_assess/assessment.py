"""The study, and what it returns."""

import copy
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import ContractMenu, Dataset, DataWarning, Result
from v2g_gym._errors import name_of
from v2g_gym._storage import PathLike
from v2g_studies._assess import wording
from v2g_studies._assess.assumptions import assumptions, cautions, method
from v2g_studies._assess.figures import WAYS, Figures, figures_of
from v2g_studies._assess.period import what_is_lacking
from v2g_studies._assess.question import Question, question_of
from v2g_studies._assess.runs import STAGES, Finding, findings_of, rehearse
from v2g_studies._candidates import Finished, menu_of
from v2g_studies._runs.job import Job
from v2g_studies._runs.workers import run_jobs
from v2g_studies._text import Progress, Shown, Table


@dataclass(frozen=True, repr=False)
class Assessment(Shown):
    """What `assess` returns."""

    _figures: Figures
    menu: ContractMenu
    """The chosen menu. It is empty if none pays."""
    results: dict[str, Result]
    """The test days under `at_once`, `smart` and `v2g`. Empty if there is too little data."""

    @property
    def verdict(self) -> str:
        """One of "pays", "does not pay", "too close to call" and "too little data"."""
        return str(self._figures["verdict"])

    @property
    def frame(self) -> pd.DataFrame:
        """The waterfall: each bar's euros a year, and their 95% interval."""
        bars = wording.waterfall(self._figures) if self.results else []
        rows = [(bar.name, bar.eur_per_year, *bar.interval) for bar in bars]
        return pd.DataFrame(rows, columns=["bar", "eur_per_year", "low", "high"]).set_index("bar")

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return copy.deepcopy(self._figures)

    def save_report(self, path: PathLike) -> None:
        """Write one HTML page."""
        from v2g_studies._assess.page import write_report  # Loads matplotlib.

        write_report(self._figures, path)

    def _blocks(self) -> list[str | Table]:
        figures = self._figures
        lead = [*figures["summary"], *(f"Beware: {line}" for line in figures["cautions"])]
        blocks: list[str | Table] = ["\n".join(map(wording.plain, lead))]
        if self.results:
            blocks.append(wording.waterfall_table(figures))
        for title, own in wording.sections(figures):
            blocks.append(title.upper())
            blocks += [
                "\n".join(f"- {line}" for line in block) if isinstance(block, list) else block
                for block in own
            ]
        return blocks


def assess(
    dataset: str | Dataset | None = None,
    env: str = "V2GVPP-v0",
    *,
    payback_years: float | None = None,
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
    """Find what smart charging is worth on a fleet's chargers, and what V2G would add.

    What is left open gets a realistic default, and is listed in the answer. docs/assess.md has
    the method.

    Args:
        dataset: A name, or your own from `Dataset.from_files` or `borrow_prices`.
        env: An id whose defaults go before those of this study.
        payback_years: In how many a bidirectional charger is to pay back. By default 5.
        day_ahead_only: Settle everything at the day-ahead price.
        age_years: With `mileage_km` and `temperature_c`, as in `v2g_gym.battery_ageing`.
        seed: Decides the owners' types.

    The other arguments are those of `benchmark`.
    """
    asked = {"dataset": dataset, "payback_years": payback_years, "day_ahead_only": day_ahead_only}
    battery = {"age_years": age_years, "mileage_km": mileage_km, "temperature_c": temperature_c}
    question = question_of(env, asked | battery | {"seed": seed} | settings)
    if lacking := what_is_lacking(question.tuning, question.test):
        return _without_verdict(question, lacking)

    def run(stage: str, jobs: list[Job]) -> Finished:
        done = sum(list(STAGES.values())[: list(STAGES).index(stage)])
        show = progress and (lambda share: progress(min(1.0, done + share * STAGES[stage])))
        return run_jobs(jobs, workers, scheduler, Path(out, stage) if out else None, show)

    warned = rehearse(question)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # `warned` has them.
        return _with_verdict(question, findings_of(question, run), warned)


def _with_verdict(question: Question, findings: list[Finding], warned: list[str]) -> Assessment:
    asked, figures = findings[0], figures_of(question, findings)
    menu = menu_of(asked.chosen)
    figures |= _data(question) | {
        "menu": menu.as_dict(),
        "assumptions": assumptions(question, figures)
        + [{"text": text, "flags": []} for text in warned],
        "given": {name: _in_json(value) for name, value in question.given.items()},
        "method": method(question, asked),
        "cautions": cautions(question, figures, asked),
        "run": asked.v2g.run,
    }
    figures = {"summary": wording.summary(figures)} | figures
    return Assessment(figures, menu, {way: getattr(asked, way) for way in WAYS})


def _without_verdict(question: Question, lacking: str) -> Assessment:
    figures = {
        "summary": [f"There is too little data in {question.dataset.name} to tell.", lacking],
        "verdict": "too little data",
        **{key: {"eur_per_year": None, "interval": None} for key in ("smart_charging", "v2g")},
        "cautions": [],
    }
    return Assessment(figures | _data(question), menu_of(None), {})


def _in_json(value: Any) -> Any:
    return name_of(value) if callable(value) else np.asarray(value).item()


def _data(question: Question) -> Figures:
    return {
        "dataset": question.dataset.name,
        "tuning": question.tuning.as_dict(),
        "test": question.test.as_dict(),
        "notes": list(question.dataset.notes),
    }
