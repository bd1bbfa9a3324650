"""The oracle: it knows every car and price of the episode, and keeps the contracts and bids."""

import dataclasses

import numpy as np

from v2g_baselines._planning import Coupling, certain_service, plan
from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._env import V2GEnv
from v2g_gym._fleet.planner import slots
from v2g_gym._spaces import action_for
from v2g_gym._timeline.stays import rehearsed_jobs, signed_terms


class Oracle:
    """Plans a whole episode when it first acts in it, and replays that plan.

    `_bound` is the LP's value, which no policy can beat. The replay falls a little short of it:
    a charger cannot burn energy at negative prices, nor the plant choose whom to serve.
    """

    look_ahead = True

    def __init__(self, plant: V2GEnv, solver: str) -> None:
        self._plant, self._solver = plant, solver
        self._episode: tuple[int, int, int] | None = None
        self._bound: float | None = None

    def __call__(self, observation: Observation) -> Array:
        key, start, hour, end = self._plant._batch.state.lanes[0].item()[:4]
        if hour == end or not np.array_equal(
            observation["hours_left"], self._plant._batch.state.cars["hours_left"][0]
        ):
            raise ValueError("The oracle can act only in the environment that it was made for.")
        if self._episode != (key, start, end):
            self._plan(key, start, end)
            self._episode = (key, start, end)
        now = slice(*self._hour_edges[hour - start : hour - start + 2])
        flow = np.zeros(len(observation["connected"]))
        flow[self._chargers[now]] = self._flows[now]
        return action_for(flow, observation)

    def _plan(self, key: int, start: int, end: int) -> None:
        timeline = self._plant._timeline
        rules, settings, market = (
            timeline.site.rules,
            timeline.settings,
            timeline.settlement(start, end),
        )
        jobs, visits = rehearsed_jobs(timeline.site, timeline.chargers, start, end, key)
        jobs["first_hour"] -= start
        job, lead = slots(jobs["hours"])
        hour = jobs["first_hour"][job] + lead

        def by_hour(values: Array) -> Floats:
            return np.asarray(np.bincount(hour, values, end - start), np.float64)

        sold = market["commitment_kwh"]
        price, spread, allowance = _convex_prices(
            market,
            least_kwh=-sold - by_hour(jobs["max_charge_kw"][job]),
            most_kwh=-sold + by_hour(jobs["max_discharge_kw"][job]),
        )
        coupling = Coupling(sold, spread) if spread.any() else None
        if limit_kw := settings.grid_limit_kw:
            room = np.full(end - start, float(limit_kw))
            coupling = Coupling(sold, spread, room, limit_kw, settings.retail_price)
        best = plan(jobs, price, rules, coupling, self._solver)

        surplus = -sold - by_hour(best.charge_kwh - best.discharge_kwh)
        round_trip = settings.charge_efficiency * settings.discharge_efficiency
        self._bound = float(
            settings.retail_price * (best.charge_kwh - best.discharge_kwh / round_trip).sum()
            + (sold * market["day_ahead"] + surplus * price - abs(surplus) * spread / 2).sum()
            + allowance
            - signed_terms(timeline.site, visits)["payoff"].sum()
        )
        if coupling is not None and limit_kw:  # Admission promises all that it can.
            coupling = dataclasses.replace(coupling, service_price=certain_service(price, spread))
            best = plan(jobs, price, rules, coupling, self._solver)
        order = np.argsort(hour, kind="stable")
        self._hour_edges = np.searchsorted(hour[order], np.arange(end - start + 1))
        self._chargers, self._flows = visits["charger"][job][order], best.flow_kwh[order]


def _convex_prices(
    market: Array, least_kwh: Floats, most_kwh: Floats
) -> tuple[Floats, Floats, float]:
    """The mid price, the spread and a constant, which never value a surplus below its worth.

    Where the surplus price exceeds the shortage price, an LP would buy and sell without end.
    There the chord from the least to the most surplus that the hour can see takes their place.
    """
    price, spread = (
        (market["shortage"] + market["surplus"]) / 2,
        market["shortage"] - market["surplus"],
    )
    bonus = np.maximum(0, -spread) / 2
    slope = bonus * (abs(most_kwh) - abs(least_kwh)) / np.maximum(most_kwh - least_kwh, 1e-12)
    allowance = (bonus * abs(least_kwh) - slope * least_kwh).sum()
    return price + slope, np.maximum(spread, 0), float(allowance)
