"""The joint planner's approximation, in which later steps share the grid limit in pools.

The planner's time grows steeply with its rows, and an exact plan has a row for the limit in each
step and direction. But a controller acts only on a plan's first step, for which the later steps
need to be only about right. So those are put into pools, and the limits of a pool's steps are added
up to one row. A step may then go over the limit, if the others in its pool stay as far under it.

Left at that, the cars would crowd a pool's whole allowance into its cheapest step, and waiting
would look better than it is. So a pool is made of steps that are near in both time and price, and
all its steps are given their mean price.

The rows of the spread and the peak are never pooled. A plan that is too hopeful about the peak
raises it, and the site then pays for the whole month.
"""

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.constraints import is_grid_limit
from v2g_gym._fleet.jit import inlined, subroutine
from v2g_gym._fleet.planner import price_at

# A pool has an hour's worth of steps. These three were chosen on validation days.
_EXACT_HOURS = 2  # The steps of so many first hours are not pooled.
_WINDOW_HOURS = 4  # A pool's steps all come from one window of this length.
_FEW_LIMITS = 32  # A lane with no more limits than this is quick to plan exactly.

_NO_POOL = 0


@subroutine
def form_pools(
    jobs: Array, sell: Floats, constraints: Array, steps_per_hour: int, site_steps: Array
) -> None:
    """Give a lane's later steps their `pool` and its price, up to the last step with a limit.

    Where the cars have prices of their own, those of the car that stays longest stand for all.
    """
    limits = 0
    end = 0
    for index in range(len(constraints)):
        if is_grid_limit(constraints[index]):
            limits += 1
            end = max(end, constraints[index].step + 1)
    if limits <= _FEW_LIMITS:
        return

    price_row = jobs[_longest_stay(jobs)].sell_row
    window_steps = _WINDOW_HOURS * steps_per_hour
    for start in range(_EXACT_HOURS * steps_per_hour, end, window_steps):
        window = (start, min(start + window_steps, end))
        for step in range(*window):
            rank = _price_rank(sell, price_row, step, window)
            site_steps[step].pool = start + rank // steps_per_hour
        for step in range(*window):
            pool_price = _mean_price(sell, price_row, site_steps[step].pool, window, site_steps)
            site_steps[step].price_shift += pool_price - price_at(sell, price_row, step)


@inlined
def _longest_stay(jobs: Array) -> int:
    """Return the index of the first job that has the most steps."""
    longest = 0
    for car in range(len(jobs)):
        if jobs[car].steps > jobs[longest].steps:
            longest = car
    return longest


@inlined
def _price_rank(prices: Floats, row: int, step: int, window: tuple[int, int]) -> int:
    """Return how many steps of the window are cheaper than `step`, or as cheap and earlier."""
    price = price_at(prices, row, step)
    rank = 0
    for other in range(*window):
        other_price = price_at(prices, row, other)
        if other_price < price or (other_price == price and other < step):
            rank += 1
    return rank


@inlined
def _mean_price(
    prices: Floats, row: int, pool: int, window: tuple[int, int], site_steps: Array
) -> float:
    """Return the mean price of the steps of the window that are in `pool`."""
    total = 0.0
    members = 0
    for step in range(*window):
        if site_steps[step].pool == pool:
            total += price_at(prices, row, step)
            members += 1
    return total / members


@subroutine
def add_up_rows(constraints: Array, site_steps: Array, rows: Array) -> int:
    """Write the master problem's `rows`, tell each constraint its row, and return their number.

    A pool's limits in one direction make one row. Each other constraint is a row of its own.
    """
    count = 0
    for index in range(len(constraints)):
        constraint = constraints[index]
        first = _first_in_same_row(constraints, index, site_steps)
        if first == index:
            constraint.row = count
            rows[count] = constraint
            count += 1
        else:
            constraint.row = constraints[first].row
            rows[constraint.row].bound_kwh += constraint.bound_kwh
    return count


@inlined
def _first_in_same_row(constraints: Array, index: int, site_steps: Array) -> int:
    """Return the index of the first constraint that shares a row with the one at `index`."""
    constraint = constraints[index]
    pool = site_steps[constraint.step].pool
    if pool == _NO_POOL or not is_grid_limit(constraint):
        return index
    for earlier in range(index):
        other = constraints[earlier]
        is_limit_of_pool = site_steps[other.step].pool == pool and is_grid_limit(other)
        if is_limit_of_pool and other.load_factor == constraint.load_factor:
            return earlier
    return index
