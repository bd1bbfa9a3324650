"""What the environment's forecast misses, and how it will be revised."""

from dataclasses import dataclass

import numpy as np

from v2g_gym import DataError, Model, Observation

_LEAST_DAYS = 21
_CORRECTED_HOURS = 2  # Further on, the last prices say nothing that the forecast has not used.
_RIDGE = 50.0  # Steps' worth of belief in the forecast as it is.
_LEAST_GAP = 1e-4  # EUR/kWh


@dataclass(frozen=True)
class PriceModel:
    usual_gap: float
    """The upper quartile of the distance between imbalance and day-ahead price."""
    weights: np.ndarray
    """From `_signs` to the forecast's error, for the first leads."""
    usual_unrest: float
    revisions: np.ndarray
    """By lead, on a day of the usual unrest. See `_fan`."""

    @classmethod
    def fit(cls, model: Model) -> "PriceModel":
        if len(model.training.prices) * model.step_hours < 24 * _LEAST_DAYS:
            raise DataError(f"It has fewer than {_LEAST_DAYS} days of prices.")
        seen, real = model.training.forecasts()
        gap = max(_LEAST_GAP, np.quantile(abs(real - seen["day_ahead_price"])[:, 0], 0.75))
        signs, leads = _signs(seen, gap), round(_CORRECTED_HOURS / model.step_hours)
        errors = (real - seen["imbalance_forecast"])[:, :leads]
        gram = signs.T @ signs + _RIDGE * np.eye(signs.shape[1])
        # Rounded, since the last digits of these products vary with the threads.
        weights = np.linalg.solve(gram, signs.T @ errors).round(9)
        unrest = max(_LEAST_GAP, float(_unrest(seen).mean()))
        plain = cls(gap, weights, unrest, np.zeros(0))
        return cls(gap, weights, unrest, _fan(plain.mean(seen), plain.unrest(seen)))

    def mean(self, observation: Observation) -> np.ndarray:
        price = observation["imbalance_forecast"].astype(np.float64)
        signs = _signs(observation, self.usual_gap)
        price[..., : self.weights.shape[1]] += np.einsum("...s,sl->...l", signs, self.weights)
        return price

    def unrest(self, observation: Observation) -> np.ndarray:
        """How far prices may be expected to move today, as a multiple of the usual."""
        return np.asarray((1 + _unrest(observation) / self.usual_unrest) / 2)


def _unrest(observation: Observation) -> np.ndarray:
    moves = abs(np.diff(observation["imbalance_history"].astype(np.float64)))
    return np.asarray(moves.mean(axis=-1, keepdims=True))


def _signs(observation: Observation, usual_gap: float) -> np.ndarray:
    """What foretells an error. Most of it acts differently in each part of the hour.

    Within an hour the day-ahead price is level while demand ramps, so the system swings from long
    to short or back in step with the coming hours' prices.
    """
    day_ahead, hour = observation["day_ahead_price"], observation["clock"][..., :1]
    per_hour = day_ahead.shape[-1] // 24

    def gaps(prices: np.ndarray) -> np.ndarray:
        return np.asarray((prices.astype(np.float64) - day_ahead[..., :1]) / usual_gap)

    past = gaps(observation["imbalance_history"][..., :-13:-1])
    ramps = gaps(day_ahead[..., [per_hour, 2 * per_hour]]).clip(-6, 6)
    forecast = gaps(observation["imbalance_forecast"][..., :1]).clip(-6, 6)
    angles, usual = hour * (np.pi / 12 * np.arange(1, 4)), past.clip(-1, 1)
    timed = [np.ones(hour.shape), np.sin(angles), np.cos(angles), ramps, forecast, usual[..., :5]]
    signs = [np.tanh(6 * past[..., :2]), past[..., :2].clip(-3, 3), past[..., :1].clip(0, [1, 3])]
    by_part = np.concatenate(timed, axis=-1)
    signs += [by_part * (hour * per_hour % per_hour == part) for part in range(per_hour)]
    return np.concatenate([*signs, usual.mean(axis=-1, keepdims=True)], axis=-1)


def _fan(forecasts: np.ndarray, unrest: np.ndarray) -> np.ndarray:
    """For each lead, one quantile of how far its forecast moves by the time that its step comes.

    The levels run 1/2, 1/4, 3/4, 1/8 and so on (van der Corput's sequence), so that a stay of any
    length meets about its share of cheap and of dear surprises.
    """
    rows, day = forecasts.shape
    revisions = np.zeros(day)
    for lead in range(1, day):
        level = int(f"{lead:b}"[::-1], 2) / 2 ** lead.bit_length()
        moves = (forecasts[lead:, 0] - forecasts[: rows - lead, lead]) / unrest[: rows - lead, 0]
        revisions[lead] = np.quantile(moves, level)
    revisions[1:] -= revisions[1:8].mean()  # Skewed moves would tilt a short stay's few.
    return revisions
