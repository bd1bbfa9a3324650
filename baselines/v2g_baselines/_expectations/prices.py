"""What the environment's price forecast misses, and how far it will still be revised.

The forecast in the observation leaves two things to gain. First, some of its errors in the next
two hours can be foreseen from the last few imbalance prices and from the ramp of the day-ahead
price. A ridge regression on those predicts the error of each of the first steps, and the
prediction is added to the forecast.

Second, a plan on the mean price undervalues waiting, because a car that waits can pick the steps
that turn out cheap. So we also measure how far the corrected forecast of a step moves until that
step comes, and keep one quantile of those moves for each number of steps ahead. Together they
form a typical run of surprises, some cheap and some dear. The run is scaled by the last day's
volatility.
"""

from dataclasses import dataclass, replace

import numpy as np

from v2g_gym import Observation

_CORRECTED_HOURS = 2  # Further on, the last prices say nothing that the forecast has not used.
_RIDGE_PENALTY = 50.0  # The uncorrected forecast weighs as much as this many observed steps.
_SMALLEST_SCALE = 1e-4  # EUR/kWh. It keeps constant prices from causing a division by zero.
_RECENT_STEPS = 12  # The regression looks at this many past prices.
_SHORT_STAY_STEPS = 8


@dataclass(frozen=True, eq=False)
class PriceModel:
    """A correction to the forecast of the imbalance price, and the surprises that remain."""

    usual_gap: float
    """The upper quartile of the distance between imbalance and day-ahead price, in EUR/kWh."""
    weights: np.ndarray
    """The regression's weights, with a row for each regressor and a column for each step ahead.

    Where each lane has its own weights, the lanes are a further axis in front.
    """
    usual_volatility: float
    """The mean change of the imbalance price from one step to the next, in EUR/kWh."""
    usual_surprises: np.ndarray
    """One typical surprise for each step ahead, in EUR/kWh, on a day of the usual volatility."""

    @classmethod
    def fit(cls, observed: Observation, real_prices: np.ndarray, step_hours: float) -> "PriceModel":
        """Fit on consecutive past steps, in the form that `model.training.forecasts()` returns.

        Args:
            observed: The observation's market keys, with a row for each past step.
            real_prices: The mid imbalance prices that each row's forecast was for.
            step_hours: The length of a step.
        """
        gaps = abs(real_prices - observed["day_ahead_price"])[:, 0]
        usual_gap = max(_SMALLEST_SCALE, np.quantile(gaps, 0.75))
        corrected_steps = round(_CORRECTED_HOURS / step_hours)
        errors = (real_prices - observed["imbalance_forecast"])[:, :corrected_steps]
        regressors = regressors_of(observed, usual_gap)
        # The surprises are measured on the corrected forecast, so the correction comes first.
        correction = cls(
            usual_gap=usual_gap,
            weights=ridge_weights(regressors.T @ regressors, regressors.T @ errors),
            usual_volatility=max(_SMALLEST_SCALE, float(_volatility(observed).mean())),
            usual_surprises=np.zeros(0),
        )
        surprises = _typical_surprises(
            correction.corrected_forecast(observed), correction.surprise_scale(observed)
        )
        return replace(correction, usual_surprises=surprises)

    def corrected_forecast(self, observation: Observation) -> np.ndarray:
        """Return the observation's forecast in EUR/kWh, plus the errors that are predicted."""
        forecast = observation["imbalance_forecast"].astype(np.float64)
        regressors = regressors_of(observation, self.usual_gap)
        predicted_errors = np.einsum("...r,...rs->...s", regressors, self.weights)
        corrected_steps = self.weights.shape[-1]
        forecast[..., :corrected_steps] += predicted_errors
        return forecast

    def surprises(self, observation: Observation) -> np.ndarray:
        """Return a typical surprise for each step ahead, in EUR/kWh, at today's volatility."""
        return np.asarray(self.surprise_scale(observation) * self.usual_surprises)

    def surprise_scale(self, observation: Observation) -> np.ndarray:
        """Return the size of today's surprises, as a multiple of the usual size.

        It lies halfway between 1 and the last day's volatility over the usual volatility.
        """
        return np.asarray((1 + _volatility(observation) / self.usual_volatility) / 2)


def _volatility(observation: Observation) -> np.ndarray:
    """Return the mean absolute change of the imbalance price between the last day's steps."""
    changes = abs(np.diff(observation["imbalance_history"].astype(np.float64)))
    return np.asarray(changes.mean(axis=-1, keepdims=True))


def ridge_weights(gram: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return the weights of a ridge regression of y on X, given X'X and X'y or stacks of them."""
    weights = np.linalg.solve(gram + _RIDGE_PENALTY * np.eye(gram.shape[-1]), moments)
    # The last digits of those products vary with the number of threads, so they are rounded off.
    return np.asarray(weights.round(9))


def regressors_of(observation: Observation, usual_gap: float) -> np.ndarray:
    """Return the numbers from which the forecast's errors are predicted, along the last axis.

    Each price enters as its gap to this step's day-ahead price, in units of `usual_gap`. The gaps
    are clipped at several widths, so that a linear model can treat spikes unlike ordinary prices.
    """
    day_ahead = observation["day_ahead_price"]
    local_hour = observation["clock"][..., :1]
    steps_per_hour = day_ahead.shape[-1] // 24

    def gap_of(prices: np.ndarray) -> np.ndarray:
        return np.asarray((prices.astype(np.float64) - day_ahead[..., :1]) / usual_gap)

    newest_first = observation["imbalance_history"][..., ::-1]
    recent_gaps = gap_of(newest_first[..., :_RECENT_STEPS])
    ordinary_gaps = recent_gaps.clip(-1, 1)
    last_two_gaps = recent_gaps[..., :2]
    last_two_signs = np.tanh(6 * last_two_gaps)
    last_gap_if_positive = recent_gaps[..., :1].clip(0, [1, 3])  # One column for each bound.

    daily_harmonics = local_hour * (np.pi / 12 * np.arange(1, 4))
    next_two_hours = day_ahead[..., [steps_per_hour, 2 * steps_per_hour]]
    timed_regressors = [
        np.ones(local_hour.shape),
        np.sin(daily_harmonics),
        np.cos(daily_harmonics),
        gap_of(next_two_hours).clip(-6, 6),
        gap_of(observation["imbalance_forecast"][..., :1]).clip(-6, 6),
        ordinary_gaps[..., :5],
    ]
    regressors = [
        last_two_signs,
        last_two_gaps.clip(-3, 3),
        last_gap_if_positive,
        *_by_part_of_hour(np.concatenate(timed_regressors, axis=-1), local_hour, steps_per_hour),
        ordinary_gaps.mean(axis=-1, keepdims=True),
    ]
    return np.concatenate(regressors, axis=-1)


def _by_part_of_hour(
    regressors: np.ndarray, local_hour: np.ndarray, steps_per_hour: int
) -> list[np.ndarray]:
    """Return a copy of `regressors` for each step of an hour, all zero but the current step's.

    This gives each part of the hour its own weights. It needs them because the day-ahead price is
    level within an hour while demand ramps, so the grid goes from surplus to shortage or back.
    """
    current_part = local_hour * steps_per_hour % steps_per_hour
    return [regressors * (current_part == part) for part in range(steps_per_hour)]


def _typical_surprises(forecasts: np.ndarray, surprise_scale: np.ndarray) -> np.ndarray:
    """Return, for each step ahead, one quantile of how far its forecast moves until it comes.

    Args:
        forecasts: A row for each of many consecutive steps, and a column for each step ahead.
        surprise_scale: One column with the size of each row's surprises, which is divided out.
    """
    steps_per_day = forecasts.shape[1]
    surprises = np.zeros(steps_per_day)
    for steps_ahead in range(1, steps_per_day):
        early_forecast = forecasts[:-steps_ahead, steps_ahead]
        final_forecast = forecasts[steps_ahead:, 0]
        moves = (final_forecast - early_forecast) / surprise_scale[:-steps_ahead, 0]
        surprises[steps_ahead] = np.quantile(moves, _van_der_corput(steps_ahead))
    # The moves are skewed, so the few quantiles that a short stay meets would not average zero.
    surprises[1:] -= surprises[1:_SHORT_STAY_STEPS].mean()
    return surprises


def _van_der_corput(number: int) -> float:
    """Return term `number` of the sequence 1/2, 1/4, 3/4, 1/8, 5/8, ..., counting from 1.

    However many terms are taken, they spread evenly between 0 and 1. Used as quantile levels, they
    give a stay of any length about its fair share of cheap and of dear surprises.
    """
    mirrored_binary_digits = f"{number:b}"[::-1]
    return float(int(mirrored_binary_digits, 2) / 2 ** number.bit_length())
