"""Running a long period as pieces side by side, each in a lane of one vector environment.

A planner takes little longer for a batch than for one episode, so this is several times faster than
one long run. Each lane starts some days before its piece and ends some days after it. Those margins
are not counted, so that a piece starts with cars at the chargers, and its last stays are whole.

The cars have the same owners as in one run, so the outcome is close to that of one run. It is not
equal, because a planner that learns has only its own lane to learn from.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd

import v2g_baselines
from v2g_gym import Dataset, Model, Observation, Result, _bill, model_of
from v2g_gym._access import reset_as_pieces
from v2g_gym._data.derived import stay_hours
from v2g_studies._assess.accounts import ENERGY_COLUMNS, with_peak_spread
from v2g_studies._assess.period import local_dates

_DAY = pd.Timedelta(days=1)
_SHARE_OF_STAYS_WITHIN_MARGIN = 0.95
_LONGEST_MARGIN_DAYS = 7


class Piece(NamedTuple):
    """Some days in a row, from one local date to another, with both included."""

    first: pd.Timestamp
    last: pd.Timestamp


def pieces_of(dates: pd.DatetimeIndex, labels: "pd.Index[Any]") -> tuple[Piece, ...]:
    """Return a piece for each label, such as a month, from its first date to its last."""
    dates_by_label = dates.to_series().groupby(labels)
    return tuple(Piece(group.iloc[0], group.iloc[-1]) for _, group in dates_by_label)


def evaluate_in_lanes(
    agent: str, settings: dict[str, Any], seed: int, pieces: tuple[Piece, ...]
) -> Result:
    """Run a baseline on `pieces` of the settings' split, and return their ledgers end to end.

    The ledger has only the columns that `daily_accounts` needs, and the result has no sessions.
    """
    dataset: Dataset = settings["dataset"]
    split_first, split_last = map(pd.Timestamp, dataset.splits[settings["split"]])
    margin = _margin_days(dataset) * _DAY
    longest_piece = max(piece.last - piece.first for piece in pieces)
    first_to_last_day = min(longest_piece + 2 * margin, split_last - split_first)
    latest_start = split_last - first_to_last_day
    starts = [min(max(piece.first - margin, split_first), latest_start) for piece in pieces]

    lane_settings: dict[str, Any] = settings | {"days": first_to_last_day.days + 1}
    env = gym.make_vec("V2GVPP-v0", len(pieces), **lane_settings)
    model = model_of(env)
    steps_by_lane = [_steps_of_episode(start, model, dataset.timezone) for start in starts]
    observation = reset_as_pieces(env, seed, [f"{day:%Y-%m-%d}" for day in starts])
    policy = v2g_baselines.make_policy(agent, env)  # type: ignore[arg-type]
    columns = _play(policy, env, observation, steps=max(map(len, steps_by_lane)))

    ledgers = []
    for lane, (piece, times) in enumerate(zip(pieces, steps_by_lane, strict=True)):
        in_lane = {name: values[: len(times), lane] for name, values in columns.items()}
        ledger = with_peak_spread(pd.DataFrame(in_lane, times), dataset.timezone)
        dates = local_dates(times, dataset.timezone)
        ledgers.append(ledger[(dates >= piece.first) & (dates <= piece.last)])
    run = {"settings": model.settings, "timezone": dataset.timezone}
    return Result(pd.concat(ledgers), pd.DataFrame(), run, look_ahead=(), seconds_per_step=0.0)


def _margin_days(dataset: Dataset) -> int:
    """Return the whole days that are enough for nearly every stay."""
    stay_days = stay_hours(dataset) / 24
    return min(math.ceil(stay_days.quantile(_SHARE_OF_STAYS_WITHIN_MARGIN)), _LONGEST_MARGIN_DAYS)


def _steps_of_episode(first_day: pd.Timestamp, model: Model, timezone: str) -> pd.DatetimeIndex:
    """Return the start in UTC of each step of the episode that begins on a local date."""
    days = pd.DatetimeIndex([first_day, first_day + model.episode_days * _DAY])
    # Some zones change their clocks at midnight. Such a day starts with its first moment.
    is_summer_time = np.ones(2, bool)
    start, end = days.tz_localize(timezone, is_summer_time, "shift_forward").tz_convert("UTC")
    step = pd.Timedelta(hours=model.step_hours)
    return pd.date_range(start, end, freq=step, inclusive="left", name="time")


def _play(
    policy: Callable[[Observation], np.ndarray],
    env: gym.vector.VectorEnv[Any, Any, Any],
    observation: Observation,
    steps: int,
) -> dict[str, np.ndarray]:
    """Step all lanes, and return the ledger's columns as arrays of the shape (steps, lanes).

    A lane whose days have an hour less starts a new episode in the last steps. Those rows are junk.
    """
    names = ["profit", "imbalance_price", *ENERGY_COLUMNS, *(term.name for term in _bill.TERMS)]
    rows = []
    for _ in range(steps):
        row = {}
        if "import_price" in observation:
            row["import_price"] = observation["import_price"][:, 0].copy()
        observation, _, _, _, info = env.step(policy(observation))
        rows.append(row | {name: info[name] for name in names if name in info})
    return {name: np.array([row[name] for row in rows], np.float64) for name in rows[0]}
