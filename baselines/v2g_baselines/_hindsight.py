"""A whole episode as one LP, with every car and every price known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_baselines._lp import Coupling, Flows, Limits, Peaks, Solver, certain_service
from v2g_baselines._solvers import solve
from v2g_gym import Model, _bill

_CELLS_AT_ONCE = 1_000_000  # The size of a table of cars by steps. It keeps the peak of memory low.


class Hindsight:
    """The planning problem of an episode, from the `stays` and `prices` of a look ahead.

    A car that leaves early is planned up to its stated departure. In the steps after it has really
    gone, energy costs the shortfall price and loads no charger. So the plan leaves a car short
    where that is cheaper than charging it in time.
    """

    def __init__(
        self, model: Model, stays: pd.DataFrame, market: pd.DataFrame, solver: Solver
    ) -> None:
        self.stays = stays
        self.steps = len(market)
        self.limits = Limits.of(stays, model)
        self._model = model
        self._market = market
        self._solver = solver
        self._commitment_kwh = market["commitment_kwh"].to_numpy()
        self._base_load_kwh = np.asarray(market.get("base_load_kwh", np.zeros(self.steps)))

        max_discharge_kwh = stays["max_discharge"].to_numpy()[self.limits.car] * model.step_hours
        highest_load_kwh = self.limits.sum_by_step(self.limits.max_charge_kwh, self.steps)
        lowest_load_kwh = -self.limits.sum_by_step(max_discharge_kwh, self.steps)
        self._prices = _convex_prices(
            market["shortage"].to_numpy(),
            market["surplus"].to_numpy(),
            lowest_net_kwh=self._net_import(lowest_load_kwh),
            highest_net_kwh=self._net_import(highest_load_kwh),
        )
        self._coupling = self._site_coupling()

    def most_profitable_flows(self) -> Flows:
        """Return the best flows. Under a grid limit they serve only needs that earn their cost."""
        return self._solve(self._coupling)

    def flows_that_serve_most(self) -> Flows:
        """Return the best of the flows that serve as much of the needs as the grid limit allows."""
        if self._coupling is None:
            return self._solve(None)
        service_price = certain_service(self.limits, self._prices.mid, self._coupling)
        return self._solve(replace(self._coupling, service_price=service_price))

    def profit_of(self, flows: Flows) -> float:
        """Return the episode's profit in euros if the cars kept to `flows`, by the bill's rules."""
        model = self._model
        prices = self._prices
        load_kwh = self.limits.sum_by_step(flows.charge - flows.discharge, self.steps)

        # A driver pays for the grid energy that the battery's net gain would take.
        billed_kwh = (flows.charge - flows.discharge / _bill.round_trip(model)).sum()
        retail = _bill.retail_revenue(model, billed_kwh)
        day_ahead = _bill.day_ahead_revenue(self._commitment_kwh, self._market["day_ahead"]).sum()
        import_price = prices.mid + prices.spread / 2
        export_price = prices.mid - prices.spread / 2
        energy = _bill.net_import_cost(self._net_import(load_kwh), import_price, export_price).sum()
        fees_and_shortfall = (self.limits.surcharge * flows.charge).sum()
        peak = self._peak_cost(load_kwh + self._base_load_kwh)
        costs = energy + self.stays["payoff"].sum() + fees_and_shortfall + peak
        return float(retail + day_ahead + prices.constant_eur - costs + self._cost_without_cars())

    def _cost_without_cars(self) -> float:
        """Return what the base load's energy and peak would cost. The profit leaves that out."""
        market = self._market
        energy = _bill.net_import_cost(self._base_load_kwh, market["shortage"], market["surplus"])
        return float(energy.sum() + self._peak_cost(self._base_load_kwh))

    def _net_import(self, load_kwh: np.ndarray) -> np.ndarray:
        """Return the energy that the site must buy in each step, given the cars' load."""
        return np.asarray(_bill.net_import(load_kwh, self._commitment_kwh, self._base_load_kwh))

    def _peak_cost(self, import_kwh: np.ndarray) -> float:
        """Return what the months' highest imports cost, given the import of each step."""
        highest_kwh = pd.Series(import_kwh).groupby(self._market["month"].to_numpy()).max()
        return float(self._monthly_price_of_peak_kwh() @ np.maximum(0, highest_kwh))

    def _monthly_price_of_peak_kwh(self) -> np.ndarray:
        """Return, for each month of the episode, what one kWh in its highest step costs."""
        price_of_kw = self._market.groupby("month")["peak_price"].first().to_numpy()
        return np.asarray(price_of_kw / self._model.step_hours)

    def _site_coupling(self) -> Coupling | None:
        """Return what ties the cars together, or None if each can be planned alone."""
        model = self._model
        has_peak_charge = _bill.has_peak_charge(model)
        if not (self._prices.spread.any() or model.grid_limit_kw or has_peak_charge):
            return None
        coupling = Coupling(
            self._commitment_kwh, self._prices.spread, base_load_kwh=self._base_load_kwh
        )
        if has_peak_charge:
            month = self._market["month"].to_numpy()
            peaks = Peaks(month, self._monthly_price_of_peak_kwh(), np.zeros(self.steps))
            coupling = replace(coupling, peaks=peaks)
        if not model.grid_limit_kw:
            return coupling
        limit_kwh = model.grid_limit_kw * model.step_hours
        return replace(
            coupling,
            import_limit_kwh=np.full(self.steps, limit_kwh),
            export_limit_kwh=limit_kwh,
            service_price=_bill.retail_revenue(model, 1.0),
        )

    def _solve(self, coupling: Coupling | None) -> Flows:
        """Return the best flows under `coupling`. Cars that share nothing need no LP solver."""
        if self.stays.empty or (self._solver == "auto" and coupling is None):
            return _plan_car_by_car(self._model, self.stays, self._prices.mid)
        return solve(self.limits, self._prices.mid, coupling, self._solver)


def _plan_car_by_car(model: Model, stays: pd.DataFrame, price: np.ndarray) -> Flows:
    """Return each car's own cheapest plan at the prices of its stay, laid out as the LP's is."""
    step_hours = model.step_hours
    # A car that has left cannot be discharged, so its contract ends with its real stay.
    real_hours = stays["steps"] * step_hours
    stays = stays.assign(contract_hours=np.minimum(stays["contract_hours"], real_hours))
    longest_stay_hours = stays["hours_left"].to_numpy().max(initial=1)
    cars_at_once = 1 + int(_CELLS_AT_ONCE * step_hours / longest_stay_hours)
    price_after_leaving, _ = _bill.prices_after_leaving(model)

    charges = [np.zeros(0)]
    discharges = [np.zeros(0)]
    for first in range(0, len(stays), cars_at_once):
        part = stays.iloc[first : first + cars_at_once]
        cars = {str(key): part[key].to_numpy() for key in part}
        steps_into_stay = np.arange(int(cars["hours_left"].max() / step_hours))
        sell = price.take(cars["step"][:, None] + steps_into_stay, mode="clip")
        is_present = steps_into_stay < cars["steps"][:, None]
        buy = np.where(is_present, _bill.buying_price(model, sell), price_after_leaving)
        plan = model.plan(cars, buy, sell)

        is_in_stated_stay = steps_into_stay * step_hours < cars["hours_left"][:, None]
        charges.append(plan.charge_kwh[is_in_stated_stay])
        discharges.append(plan.discharge_kwh[is_in_stated_stay])
    return Flows(np.concatenate(charges), np.concatenate(discharges))


class _ConvexPrices(NamedTuple):
    """Prices by step that an LP can take. The cost that they give is never above the real one."""

    mid: np.ndarray
    spread: np.ndarray
    """The import price less the export price. It is never negative."""
    constant_eur: float
    """What to add to the profit that these prices give."""


def _convex_prices(
    import_price: np.ndarray,
    export_price: np.ndarray,
    lowest_net_kwh: np.ndarray,
    highest_net_kwh: np.ndarray,
) -> _ConvexPrices:
    """Return prices for an LP, given the range within which each step's net import must lie.

    Where exporting pays more than importing costs, an LP would do both at once without end. The
    real cost is then the mid price less a bonus on each kWh of net import or export. A straight
    line takes the place of that bonus: the one that meets it at both ends of the step's range.
    """
    mid = (import_price + export_price) / 2
    spread = import_price - export_price
    bonus = np.maximum(0, -spread) / 2

    width_kwh = np.maximum(highest_net_kwh - lowest_net_kwh, 1e-12)
    extra_price = bonus * (abs(lowest_net_kwh) - abs(highest_net_kwh)) / width_kwh
    constant_eur = (bonus * abs(highest_net_kwh) + extra_price * highest_net_kwh).sum()
    return _ConvexPrices(mid + extra_price, np.maximum(spread, 0), float(constant_eur))
