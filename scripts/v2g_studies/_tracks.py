"""The suite's five tracks: the environment ids, and the data and days that each suite runs."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from v2g_gym import Dataset
from v2g_studies._runs.job import resolved

REAL_DATASETS = {
    "V2GVPP-v0": "nl-2019",
    "V2GVPP-Public-v0": "public-2024",
    "V2GVPP-Home-v0": "home-2025",
    "V2GVPP-Work-v0": "work-2025",
    "V2GVPP-Site-v0": "work-2025",
}
"""The suite's environment ids, each with the data set that it runs in the real and dev suites."""

DEV_CAUTIONS = (
    "The shipped policies were trained on the scored days (ppo-fleet) or on generated data that "
    "imitates them (ppo and sac), so their scores here may be too high.",
    "On the Dutch tracks, V2GVPP-v0 and Public, the sessions of these days are generated. Only "
    "the prices are real.",
)
"""What a reader of the dev suite's table must know."""


def track_settings(env: str, suite_name: str, split: str, most_days: int | None) -> dict[str, Any]:
    """Return the arguments of `gym.make` with which a suite runs the environment id `env`.

    "days" is None, which means the whole split, unless the split is longer than `most_days`.
    """
    chosen = {"split": split}
    if suite_name != "generated":
        chosen["dataset"] = REAL_DATASETS[env]
    settings = resolved(env, chosen)
    if suite_name == "dev":
        settings["dataset"] = _split_for_tuning(settings["dataset"])
        if split == "val":
            raise ValueError("The dev suite has no val split. It trains on all the earlier days.")

    first_day, last_day = settings["dataset"].splits[split]
    days_in_split = (date.fromisoformat(last_day) - date.fromisoformat(first_day)).days + 1
    is_cut_short = most_days is not None and most_days < days_in_split
    return settings | {"days": most_days if is_cut_short else None}


def _split_for_tuning(dataset: Dataset) -> Dataset:
    """Return the data set with the days before its test split divided into two halves.

    The earlier half is the new training split, and gets the odd day. The later half is the new
    test split. The name gets "-dev" at its end, so that no result passes for one of the real test.
    """
    first_day = date.fromisoformat(dataset.splits["train"][0])
    first_test_day = date.fromisoformat(dataset.splits["test"][0])
    scored_days = (first_test_day - first_day).days // 2
    scored_from = str(first_test_day - timedelta(days=scored_days))
    scored_to = str(first_test_day - timedelta(days=1))
    halves = dataset.with_splits(scored_from, scored_to, val_from=scored_from)
    return replace(halves, name=f"{dataset.name}-dev")
