"""The chance that a driver leaves before the stated departure.

A planner likes to put charging off until a cheap step, but a car that has left by then goes short.
To weigh that risk, it needs the chance that each car is still there in each later step.

We use a proportional hazards model. The hazard is the rate at which cars leave early in one step,
among the cars that are still there. It is a base rate times four factors: one for the hour of the
day, one for the weekday, one for the stated time that is left, and one for the time since the
request could have been met at full power, because many drivers leave once they expect a full
battery. Each factor has one value for each of a few bins. The values are fitted by Poisson
regression on every step in which a past car could have left early. The chance that a car is still
there after k steps is then exp(-(the sum of its hazards over those steps)).
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from v2g_baselines._expectations.stays import Stays, every_step_of

_HOURS_LEFT_BIN_EDGES = [0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 12]
_HOURS_SINCE_FULL_BIN_EDGES = [-1, -0.25, 0, 0.25, 0.5, 1, 2, 3, 4, 6]
_FITTING_ROUNDS = 12
_ROUNDING_STEPS = 1e-3  # A request that exceeds whole steps by less than this takes no further one.


class CarTimes(NamedTuple):
    """The three times that a car's hazard depends on. Each is an array of whole steps."""

    step_of_week: np.ndarray
    """Steps since Monday 00:00 on the local clock."""
    steps_left: np.ndarray
    """Steps until the stated departure."""
    steps_since_full: np.ndarray
    """Steps since the request could have been met at full power. It is negative before then."""


@dataclass(frozen=True)
class Hazard:
    """The rate at which cars leave early in a step: the product of one entry from each table."""

    rate_by_step_of_week: np.ndarray
    """The base rate, times the factors for the hour of the day and for the weekday."""
    factor_by_steps_left: np.ndarray
    """The factor for 0 steps left, 1 step, and so on. The last holds for a day or more."""
    factor_by_steps_since_full: np.ndarray
    """The factor from a day before the request could have been met to a day after."""

    @classmethod
    def fit(cls, stays: Stays, step_hours: float) -> "Hazard":
        """Fit the base rate and the four factors to the early departures among `stays`."""
        times, has_left = _chances_to_leave(stays)
        # The ones keep the rate above zero where nobody has left early.
        base_rate = (has_left.sum() + 1) / (len(has_left) + 1)
        factors = _binned_factors(times, stays.steps_per_day, step_hours)
        by_hour, by_weekday, by_steps_left, by_steps_since_full = _fit_factor_tables(
            factors, has_left, base_rate
        )
        return cls(base_rate * by_hour * by_weekday, by_steps_left, by_steps_since_full)

    @classmethod
    def constant(cls, rate_per_hour: float, step_hours: float) -> "Hazard":
        """Return a hazard that is the same for every car at every time."""
        steps_per_day = round(24 / step_hours)
        return cls(
            rate_by_step_of_week=np.full(7 * steps_per_day, rate_per_hour * step_hours),
            factor_by_steps_left=np.ones(steps_per_day + 1),
            factor_by_steps_since_full=np.ones(2 * steps_per_day + 1),
        )

    def rate(self, cars: CarTimes) -> np.ndarray:
        """Return the rate at which each car leaves early, just before the step that it is in."""
        steps_per_day = len(self.factor_by_steps_left) - 1
        rate = self.rate_by_step_of_week.take(cars.step_of_week, mode="wrap")
        rate *= self.factor_by_steps_left.take(cars.steps_left, mode="clip")
        since_full = steps_per_day + cars.steps_since_full
        return np.asarray(rate * self.factor_by_steps_since_full.take(since_full, mode="clip"))

    def staying(
        self, cars: CarTimes, steps: int, rate_factor: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the chance that each car is still there in each step from this one on.

        The result has the shape (cars, steps). `rate_factor` is a column that scales each car's
        rate of leaving.
        """
        steps_per_day = len(self.factor_by_steps_left) - 1
        rate = _consecutive_entries(self.rate_by_step_of_week, cars.step_of_week, steps, "wrap")
        # The steps left count down as time passes, so their table is read backwards.
        backwards = self.factor_by_steps_left[::-1]
        rate *= _consecutive_entries(backwards, steps_per_day - cars.steps_left, steps, "clip")
        # This table starts a day before the request could have been met.
        since_full = steps_per_day + cars.steps_since_full
        rate *= _consecutive_entries(self.factor_by_steps_since_full, since_full, steps, "clip")
        if rate_factor is not None:
            rate *= rate_factor
        rate[:, :1] = 0  # Every car is there in this step.
        return np.asarray(np.exp(-rate.cumsum(axis=1)))


def steps_to_charge(energy_kwh: np.ndarray, full_step_kwh: np.ndarray) -> np.ndarray:
    """Return how many whole steps at full power it takes to deliver `energy_kwh`."""
    return np.asarray(np.ceil(energy_kwh / full_step_kwh - _ROUNDING_STEPS)).astype(int)


def _chances_to_leave(stays: Stays) -> tuple[CarTimes, np.ndarray]:
    """List every moment at which a past car could have left early. These are the samples to fit.

    A car can do so after each step that it stays, except after the last step that it stated.

    Returns:
        The car's times at each such moment, and whether it did leave then.
    """
    stay, steps_before = every_step_of(np.minimum(stays.real_steps, stays.stated_steps - 1))
    steps_stayed = steps_before + 1
    steps_until_full = steps_to_charge(stays.request_kwh, stays.full_step_kwh)
    times = CarTimes(
        step_of_week=(stays.arrival_step_of_week[stay] + steps_stayed) % stays.steps_per_week,
        steps_left=stays.stated_steps[stay] - steps_stayed,
        steps_since_full=steps_stayed - steps_until_full[stay],
    )
    return times, steps_stayed == stays.real_steps[stay]


class _BinnedFactor(NamedTuple):
    """The layout of one factor's table. All entries in one bin share a fitted value."""

    bin_of_entry: np.ndarray
    """For each entry of the table, the bin that it belongs to."""
    entry_of_sample: np.ndarray
    """For each sample, the entry of the table that applies to it."""


def _binned_factors(samples: CarTimes, day: int, step_hours: float) -> list[_BinnedFactor]:
    """Lay out the factors for the hour, the weekday, the steps left and the steps since full.

    `day` is the number of steps in a day. Times beyond a day share the table's outermost entry.
    """
    week_steps = np.arange(7 * day)
    hour_of_day = (week_steps % day * step_hours).astype(int)
    hours_left = np.arange(day + 1) * step_hours
    hours_since_full = np.arange(-day, day + 1) * step_hours
    return [
        _BinnedFactor(bin_of_entry=hour_of_day, entry_of_sample=samples.step_of_week),
        _BinnedFactor(bin_of_entry=week_steps // day, entry_of_sample=samples.step_of_week),
        _BinnedFactor(
            bin_of_entry=np.searchsorted(_HOURS_LEFT_BIN_EDGES, hours_left),
            entry_of_sample=np.minimum(samples.steps_left, day),
        ),
        _BinnedFactor(
            bin_of_entry=np.searchsorted(_HOURS_SINCE_FULL_BIN_EDGES, hours_since_full),
            entry_of_sample=day + samples.steps_since_full.clip(-day, day),
        ),
    ]


def _fit_factor_tables(
    factors: list[_BinnedFactor], has_left: np.ndarray, base_rate: float
) -> list[np.ndarray]:
    """Return each factor's table of values, fitted by iterative proportional scaling.

    A sample's rate is `base_rate` times its value from every table. Each factor in turn is set so
    that, in each of its bins, the rates add up to the departures that were observed there. One
    departure is added to both sums, which keeps a bin with few samples near a value of 1.
    """
    rate = np.full(len(has_left), base_rate)
    tables = [np.ones(len(factor.bin_of_entry)) for factor in factors]
    for _ in range(_FITTING_ROUNDS):
        for table, factor in zip(tables, factors, strict=True):
            bin_of_sample = factor.bin_of_entry[factor.entry_of_sample]
            bins = factor.bin_of_entry.max() + 1
            rate /= table[factor.entry_of_sample]  # Leave only the other factors in the rate.
            observed = np.bincount(bin_of_sample, weights=has_left, minlength=bins)
            predicted = np.bincount(bin_of_sample, weights=rate, minlength=bins)
            value_of_bin = (observed + 1) / (predicted + 1)
            table[:] = value_of_bin[factor.bin_of_entry]
            rate *= table[factor.entry_of_sample]
    return tables


def _consecutive_entries(
    table: np.ndarray, starts: np.ndarray, length: int, beyond_ends: Literal["wrap", "clip"]
) -> np.ndarray:
    """Return the float32 row `table[start : start + length]` for each of `starts`.

    Beyond its ends, the table either wraps around or repeats its outermost entry. Copying whole
    rows from one extended table is much faster for many cars than looking up each entry.
    """
    lowest = starts.min(initial=0)
    highest = starts.max(initial=0)
    extended = table.take(np.arange(lowest, highest + length), mode=beyond_ends)
    windows = sliding_window_view(extended.astype(np.float32), length)
    return np.asarray(windows[starts - lowest])
