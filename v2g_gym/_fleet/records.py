"""The named arrays that the kernel reads and writes.

Hours are counted from the data set's first. `*_kwh` is grid-side energy unless it says battery.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._limits import HORIZON

Record = Any  # One element of an array with a dtype below; compiled code reads fields by name.

TOLERANCE = 1e-9  # kWh or euros: what rounding can explain.


def _record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


RULES = _record(
    charge_efficiency=np.float64,
    discharge_efficiency=np.float64,
    soc_min=np.float64,
    retail_price=np.float64,
    limit_kw=np.float64,  # Zero: no grid limit.
)

CONTRACT = _record(payoff=np.float64, energy_kwh=np.float64, hours=np.int64)

OWNER = _record(wear_cost=np.float64, time_cost=np.float64, cumulative_probability=np.float64)

# A session, rounded to hours and with every default filled in.
STAY = _record(
    arrival=np.int32,
    departure=np.int32,
    capacity_kwh=np.float64,
    max_charge_kw=np.float64,
    max_discharge_kw=np.float64,
    stored_kwh=np.float64,  # In the battery on arrival.
    need_kwh=np.float64,  # Battery side. Negative where the car arrives above its target.
    excess_kwh=np.float64,  # The part of the request that the battery cannot hold.
)

# A charger and the car on it. All zero while the charger is free.
CAR = _record(
    hours_left=np.int32,
    contract_hours=np.int32,
    stay=np.int32,
    signed=np.int32,
    need_kwh=np.float64,  # Battery side.
    target_kwh=np.float64,  # Battery side.
    contract_kwh=np.float64,
    capacity_kwh=np.float64,
    max_charge_kw=np.float64,
    max_discharge_kw=np.float64,
    lower_kwh=np.float64,
    upper_kwh=np.float64,
    flow_kwh=np.float64,  # What the projection grants for this hour.
)

# What became of a stay in the current episode.
VISIT = _record(
    charger=np.int32,  # -1: turned away.
    contract=np.int32,  # A place in the menu, or a `Refusal`.
    hours=np.int32,
    billed_kwh=np.float64,
    cut_kwh=np.float64,
    unserved_kwh=np.float64,
    charged_kwh=np.float64,
    discharged_kwh=np.float64,
    soc_departure=np.float64,
)

# One of the episodes that a batch runs side by side.
LANE = _record(
    key=np.uint64,  # Decides the episode's start and its owners' types.
    start=np.int64,
    hour=np.int64,
    end=np.int64,
    used=np.int64,  # Chargers from here on are free.
    blocked=np.int64,  # The hour waits for the joint projection.
)

# The accounts of one hour, which become `info` and a row of the ledger.
BOOKS = _record(
    profit=np.float64,
    retail=np.float64,
    day_ahead=np.float64,
    imbalance=np.float64,
    payoff=np.float64,
    energy_cost=np.float64,
    load_kwh=np.float64,
    discharged_kwh=np.float64,
    commitment_kwh=np.float64,
    imbalance_price=np.float64,
    corrected_kwh=np.float64,
    cut_kwh=np.float64,
    unserved_kwh=np.float64,
    contracts=np.int32,
    cut_requests=np.int32,
    turned_away=np.int32,
    missed_deadlines=np.int32,
)

# What an hour is settled on. Prices are in EUR/kWh.
SETTLEMENT = _record(
    commitment_kwh=np.float64, day_ahead=np.float64, shortage=np.float64, surplus=np.float64
)


class Refusal(IntEnum):
    """Why a car has no contract."""

    NOT_OFFERED = -1
    STAY_TOO_SHORT = -2
    TOO_LITTLE_ENERGY = -3
    DECLINED = -4


class PerCharger(IntEnum):
    """Rows of `Sight.chargers`. In lower case, these are keys of the observation."""

    CONNECTED = 0
    SOC = 1
    ENERGY_NEEDED = 2
    HOURS_LEFT = 3
    LAXITY = 4
    CAPACITY = 5
    MAX_CHARGE = 6
    MAX_DISCHARGE = 7
    SIGNED = 8
    CONTRACT_ENERGY = 9
    CONTRACT_HOURS = 10
    LOWER = 11
    UPPER = 12


class Clock(IntEnum):
    """Entries of the observation's `clock`."""

    HOUR = 0
    WEEKDAY = 1
    HOURS_PUBLISHED = 2
    HOURS_TO_END = 3
    UTC_HOUR = 4


# The rest of the observation is one row of numbers an hour. These are its keys, in order.
OUTLOOK_LENGTHS = {
    "commitment": HORIZON,
    "day_ahead_price": HORIZON,
    "imbalance_forecast": HORIZON,
    "spread_forecast": HORIZON,
    "imbalance_history": HORIZON,
    "clock": len(Clock),
    "grid_limit": 1,
}
_ENDS = np.cumsum(list(OUTLOOK_LENGTHS.values())).tolist()
OUTLOOK = {
    key: slice(end - length, end)
    for (key, length), end in zip(OUTLOOK_LENGTHS.items(), _ENDS, strict=True)
}
OUTLOOK_WIDTH = _ENDS[-1]


class Site(NamedTuple):
    """Who comes to charge, and on what terms. Read-only."""

    rules: Array  # RULES, one element
    contracts: Array  # CONTRACT
    owners: Array  # OWNER
    stays: Array  # STAY, by arrival
    first_stay: Array  # For each hour, the first stay that arrives then or later.


class Market(NamedTuple):
    """The split's hours. Read-only; row 0 of the tables is the hour `episodes[0, 0]`."""

    episodes: Array  # (start, end) of every episode that the split allows
    settlement: Array  # SETTLEMENT
    outlook: Array  # float32, (hours + 1, OUTLOOK_WIDTH)


class State(NamedTuple):
    """All that changes as episodes run."""

    lanes: Array  # LANE, (lanes,)
    cars: Array  # CAR, (lanes, chargers)
    books: Array  # BOOKS, (lanes,): the hour that is open
    visits: Array  # VISIT, one for each stay; empty where several lanes run

    @classmethod
    def empty(cls, lanes: int, chargers: int, visits: int) -> "State":
        return cls(
            np.zeros(lanes, LANE),
            np.zeros((lanes, chargers), CAR),
            np.zeros(lanes, BOOKS),
            np.zeros(visits, VISIT),
        )


class Sight(NamedTuple):
    """The observations of all lanes."""

    chargers: Array  # float32, (lanes, PerCharger, chargers)
    outlook: Array  # float32, (lanes, OUTLOOK_WIDTH)


class Outcome(NamedTuple):
    """What one step did in all lanes."""

    books: Array  # BOOKS, (lanes,)
    charge_kwh: Array  # (lanes, chargers)
