"""The fleet view's features of a car: its state, and the later prices that it would meet."""

from typing import NamedTuple

import numpy as np

from v2g_gym import Model, Observation

_ABSENT = np.float32(50)  # The price of a step that a car does not have.


class Cars(NamedTuple):
    """In steps, of time or of the car's full power."""

    step_kwh: np.ndarray
    need: np.ndarray
    left: np.ndarray
    term: np.ndarray
    allowance: np.ndarray
    """With `term`, what is left of its contract."""
    stored: np.ndarray
    """Above the least SoC."""
    flows: np.ndarray
    """`lower`, `upper`, and the most that it can discharge."""

    @classmethod
    def of(cls, observation: Observation, chosen: np.ndarray, model: Model) -> "Cars":
        def own(key: str) -> np.ndarray:
            return np.asarray(observation[key][chosen])

        hours = np.float32(model.step_hours)
        step_kwh = own("max_charge") * hours
        flows = [own("lower"), own("upper"), own("max_discharge") * hours]
        return cls(
            step_kwh,
            own("energy_needed") / model.charge_efficiency / step_kwh,
            np.rint(own("hours_left") / hours),
            np.rint(own("contract_hours") / hours),
            own("contract_energy") / step_kwh,
            (own("soc") - model.soc_min).clip(0) * own("capacity") / step_kwh,
            np.array(flows) / step_kwh,
        )

    def features(self, step_hours: float) -> np.ndarray:
        spans = np.array([self.need, self.left - self.need, self.term, self.allowance]).clip(0)
        stored = np.minimum(self.stored * step_hours, 3) / 3
        shares = [self.need / self.left, np.minimum(self.allowance / self.term.clip(1), 1)]
        near = np.minimum(spans, 4) / 4
        return np.column_stack([*np.log1p(spans * step_hours), *near, *self.flows, stored, *shares])


def _at(table: np.ndarray, *places: np.ndarray) -> np.ndarray:
    """For each row, its entries at these places, or at the nearest that it has."""
    columns = np.minimum(np.maximum(np.array(places, np.intp), 0), table.shape[1] - 1)
    return np.asarray(table.take(columns + np.arange(len(table)) * table.shape[1]).T)


def _within(steps: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Each car's prices from the next step on, absent where its `steps` have run out."""
    leads = later.shape[-1]
    floors = _ABSENT * (1 - 2 * np.tri(leads + 1, leads, -1, np.float32))
    return np.asarray(np.maximum(later, floors[(steps - 1).clip(0, leads).astype(np.intp)]))


def buying_features(car: Cars, buy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The later prices that the need would meet, as expected and with their surprises.

    Also returns the dearest of them, and their sum where this step may stand in for one.
    """
    buy = _within(car.left, buy)
    soon = buy[0, :, :3].copy()
    buy.sort(axis=-1)
    last = np.ceil(np.minimum(car.need, car.left - 1) - 1e-3) - 1
    refilled, middle = last + np.ceil(car.allowance), np.minimum(car.left, buy.shape[-1]) // 2 - 1
    usual = _at(buy[0], 0 * last, last, last + 1, 2 * last + 2, refilled, middle)
    surprised = _at(buy[1], last, last - 1, last + 1, last + 3, refilled)
    need = np.column_stack([car.need, car.need - 1]).clip(0, buy.shape[-1])
    whole = np.floor(need)
    totals = buy[1, :, : int(whole.max(initial=0)) + 1].cumsum(axis=1)
    sums = _at(totals, *whole.T) - (1 + whole - need) * _at(buy[1], *whole.T)
    return np.hstack([soon, usual, surprised]), surprised[:, 0], sums.min(axis=1)


def selling_features(car: Cars, sell: np.ndarray) -> np.ndarray:
    """The best later prices within the contract's term, down to where its energy runs out."""
    sell = sell[:, : max(1, int(car.term.max(initial=0)))]
    dearest = np.sort(_within(car.term, -sell), axis=1)
    last = np.ceil(car.allowance / car.flows[2].clip(0.01) - 1e-3) - 1
    places = np.column_stack([0 * last, last - 1, last, last + 1]).clip(0)
    return np.where(places < car.term[:, None] - 1, -_at(dearest, *places.T), -_ABSENT)
