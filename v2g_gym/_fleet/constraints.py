"""The constraints that couple one site's cars: its commitments, its grid limit and its peak.

Each is one row of the joint planner's linear program, unless `pooling.py` adds several up. It reads

    load_factor * (the cars' load in `step`) + rise_factor * (the peak's rise) + slack = bound_kwh

The load is what the planned cars take from the grid less what they give. The rise is one variable
for all steps: the energy by which the highest step exceeds the peak that is already paid for. The
slack may have either sign, and has a price for each. A hard limit is a row whose negative slack
costs more than any saving. So a plan always exists, and breaks a limit only where it must.
"""

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.planner import price_at
from v2g_gym._fleet.records import Record, record

# What holds at one lane's site in all steps. Energies are for one step.
SITE_LIMITS = record(
    limit_kwh=np.float64,  # The grid limit on the chargers' load, both ways. It may be infinite.
    paid_peak_kwh=np.float64,  # The site can import this much without raising its peak.
    rise_price=np.float64,  # What each kWh of the peak's rise costs. Zero makes the peak free.
    pool_steps=np.int64,  # The steps in a pool: an hour's worth, or one for the exact plan.
    skips_one_way_rows=np.bool_,  # Whether a step that can only import, or only export, has no row.
    patience=np.int64,  # The pivots for each row and car that make a stall. Zero means no bound.
)

# What holds at one lane's site in one step.
SITE_STEP = record(
    balanced_load_kwh=np.float64,  # The planned cars' load at which the net import is zero.
    spread=np.float64,  # The import price less the export price. It is never negative.
    other_cars_kwh=np.float64,  # The load of unplanned cars. It counts for the limit and the peak.
    base_load_kwh=np.float64,  # The load apart from the chargers. It counts for the peak only.
    # The planner fills in these two, which start as zeros.
    pool=np.int64,  # Steps with the same number above zero share the grid limit. See `pooling.py`.
    price_shift=np.float64,  # What is added to every car's prices to buy and to sell.
)

COUPLING_CONSTRAINT = record(
    step=np.int64,
    row=np.int64,  # The row of the linear program that it is part of.
    load_factor=np.float64,
    rise_factor=np.float64,
    bound_kwh=np.float64,
    price_under=np.float64,  # The price of each kWh by which the row stays under its bound.
    price_over=np.float64,  # The price of each kWh by which it goes over.
)


def most_constraints(steps: int) -> int:
    """Return how many constraints a site can have: four in each step, and one on the rise."""
    return 4 * steps + 1


@inlined
def list_constraints(
    jobs: Array, buy: Floats, sell: Floats, site: Record, site_steps: Array, constraints: Array
) -> int:
    """Write one site's coupling constraints to `constraints`, and return how many there are.

    A limit that the cars could not reach even at full power is left out, since each row slows the
    simplex method. For the same reason the peak's rise is capped where the grid limit would stop
    it. In the steps with the highest base load, which are all steps if there is no base load, the
    peak's row then holds the grid limit too, and the limit needs no row of its own.
    """
    steps = 0
    for car in range(len(jobs)):
        steps = max(steps, jobs[car].steps)
    highest_base_kwh = -np.inf
    for step in range(steps):
        highest_base_kwh = max(highest_base_kwh, site_steps[step].base_load_kwh)
    highest_import_kwh = site.limit_kwh + highest_base_kwh
    free_import_kwh = min(highest_import_kwh, site.paid_peak_kwh)
    has_peak_charge = site.rise_price > 0
    penalty = _breach_penalty(jobs, buy, sell, site, site_steps)

    count = 0
    for step in range(steps):
        now = site_steps[step]
        most_charge_kwh, most_discharge_kwh = _full_power_kwh(jobs, step)
        other_cars_kwh = min(now.other_cars_kwh, site.limit_kwh)

        # The cars' prices are midway between those of import and export. So each kWh of net
        # import or export loses half of the spread. Where the direction is sure, that is simply
        # a change of price. It gives as cheap a plan as a row does, but may break ties otherwise.
        direction = _sure_direction(now, most_charge_kwh, most_discharge_kwh)
        is_one_way = site.skips_one_way_rows and direction != 0
        now.price_shift = direction * now.spread / 2 if is_one_way else 0.0
        if now.spread > 0 and not is_one_way:
            _set_load_limit(constraints[count], step, 1.0, now.balanced_load_kwh, now.spread / 2)
            constraints[count].price_under = now.spread / 2
            count += 1

        below_peak_kwh = free_import_kwh - other_cars_kwh - now.base_load_kwh
        if has_peak_charge and most_charge_kwh > below_peak_kwh:
            _set_load_limit(constraints[count], step, 1.0, below_peak_kwh, penalty)
            constraints[count].rise_factor = -1.0
            count += 1

        below_limit_kwh = site.limit_kwh - other_cars_kwh
        peak_holds_limit = has_peak_charge and now.base_load_kwh == highest_base_kwh
        if most_charge_kwh > below_limit_kwh and not peak_holds_limit:
            _set_load_limit(constraints[count], step, 1.0, below_limit_kwh, penalty)
            count += 1

        if most_discharge_kwh > site.limit_kwh:
            _set_load_limit(constraints[count], step, -1.0, site.limit_kwh, penalty)
            count += 1

    if count > 0 and has_peak_charge and site.limit_kwh < np.inf:
        # One kWh over this cap would let every step break the limit, so it costs as much.
        most_rise_kwh = highest_import_kwh - free_import_kwh
        _set_load_limit(constraints[count], 0, 0.0, most_rise_kwh, penalty * steps)
        constraints[count].rise_factor = 1.0
        count += 1
    return count


@inlined
def is_grid_limit(constraint: Record) -> bool:
    """Return whether a constraint is the grid limit, and so concerns neither spread nor peak."""
    return bool(constraint.price_under == 0 and constraint.rise_factor == 0)


@inlined
def _set_load_limit(
    constraint: Record, step: int, load_factor: float, bound_kwh: float, price_over: float
) -> None:
    """Make `constraint` say that `load_factor` times the step's load is at most `bound_kwh`."""
    constraint.step = step
    constraint.load_factor = load_factor
    constraint.rise_factor = 0.0
    constraint.bound_kwh = bound_kwh
    constraint.price_under = 0.0
    constraint.price_over = price_over


@inlined
def _sure_direction(site_step: Record, most_charge_kwh: float, most_discharge_kwh: float) -> int:
    """Return 1 if a step imports whatever the cars do, -1 if it exports, and otherwise 0."""
    if site_step.balanced_load_kwh <= -most_discharge_kwh:
        return 1
    if site_step.balanced_load_kwh >= most_charge_kwh:
        return -1
    return 0


@inlined
def _full_power_kwh(jobs: Array, step: int) -> tuple[float, float]:
    """Return the most that the cars together could charge in a step, and could discharge."""
    charge_kwh = 0.0
    discharge_kwh = 0.0
    for car in range(len(jobs)):
        job = jobs[car]
        if step < job.steps:
            charge_kwh += job.max_charge_kwh
            if step < job.contract_steps:
                discharge_kwh += job.max_discharge_kwh
    return charge_kwh, discharge_kwh


@inlined
def _breach_penalty(
    jobs: Array, buy: Floats, sell: Floats, site: Record, site_steps: Array
) -> float:
    """Return a price in EUR/kWh for breaking a limit, ten times above what a kWh could save."""
    largest_saving = 0.0
    for car in range(len(jobs)):
        job = jobs[car]
        for step in range(job.steps):
            buy_price = price_at(buy, job.buy_row, step)
            sell_price = price_at(sell, job.sell_row, step)
            saving = abs(buy_price) + abs(sell_price) + site_steps[step].spread
            largest_saving = max(largest_saving, saving)
    return float(1 + 10 * (largest_saving + site.rise_price))
