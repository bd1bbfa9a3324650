"""The named arrays that the kernel reads and writes.

Steps are counted from the data set's first. `*_kwh` is grid-side energy unless it says battery.
A power is the energy of one step at that power, so the kernel's rules hold for steps of any length.
"""

from enum import IntEnum
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from v2g_gym._arrays import Array

Record = Any  # One element of an array with a dtype below; compiled code reads fields by name.

TOLERANCE = 1e-9  # kWh or euros: what rounding can explain.


def record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


RULES = record(
    charge_efficiency=np.float64,
    discharge_efficiency=np.float64,
    soc_min=np.float64,
    retail_price=np.float64,
    limit_kwh=np.float64,  # Zero: no grid limit.
    step_hours=np.float64,
    shortfall_price=np.float64,
    import_fee=np.float64,
    peak_price=np.float64,
    horizon=np.int64,  # Steps of prices and commitments in an observation.
)

CONTRACT = record(payoff=np.float64, energy_kwh=np.float64, hours=np.int64, steps=np.int64)

OWNER = record(wear_cost=np.float64, time_cost=np.float64, cumulative_probability=np.float64)

# A session, rounded to steps and with every default filled in.
STAY = record(
    arrival=np.int32,
    departure=np.int32,  # As the plant is told it.
    leaves=np.int32,  # When the car really goes: at its departure, or before.
    capacity_kwh=np.float64,
    max_charge_kwh=np.float64,
    max_discharge_kwh=np.float64,
    stored_kwh=np.float64,  # In the battery on arrival.
    need_kwh=np.float64,  # Battery side. Negative where the car arrives above its target.
    excess_kwh=np.float64,  # The part of the request that the battery cannot hold.
)

# A charger and the car on it. All zero while the charger is free.
CAR = record(
    steps_left=np.int32,
    contract_steps=np.int32,
    stay=np.int32,
    signed=np.int16,
    early=np.int16,  # Its stay ends before its departure. No observation may show this.
    need_kwh=np.float64,  # Battery side.
    target_kwh=np.float64,  # Battery side.
    contract_kwh=np.float64,
    capacity_kwh=np.float64,
    max_charge_kwh=np.float64,
    max_discharge_kwh=np.float64,
    lower_kwh=np.float64,  # The safe range. Within a step, the joint projection may narrow it.
    upper_kwh=np.float64,
)

# A car as the grid limit sees it. All energy is grid-side.
CLAIM = record(
    charger=np.int64,
    steps=np.int64,  # In which it can take `left_kwh`.
    max_charge_kwh=np.float64,
    need_kwh=np.float64,
    left_kwh=np.float64,  # Of the need, after the flow.
    wanted_kwh=np.float64,
    lower_kwh=np.float64,
    upper_kwh=np.float64,
    floor_kwh=np.float64,  # The lower bound, as the horizons settled so far have raised it.
    flow_kwh=np.float64,
)

# What became of a stay in the current episode.
STAY_OUTCOME = record(
    charger=np.int32,  # -1: turned away.
    contract=np.int32,  # A place in the menu, or a `Refusal`.
    steps=np.int32,  # Up to its departure, or to the end of the episode.
    billed_kwh=np.float64,
    cut_kwh=np.float64,
    unserved_kwh=np.float64,
    charged_kwh=np.float64,
    discharged_kwh=np.float64,
    shortfall_kwh=np.float64,
    soc_departure=np.float64,
)

# One of the episodes that a batch runs side by side.
LANE = record(
    key=np.uint64,  # Decides the episode's start and its owners' types.
    start=np.int64,
    step=np.int64,
    end=np.int64,
    used=np.int64,  # Chargers from here on are free.
    peak_kw=np.float64,  # The highest import in this month of the episode.
)

# The accounts of one step, which become `info` and a row of the ledger.
STEP_LEDGER = record(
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
    shortfall_kwh=np.float64,  # From here on, `info` has them only where their setting is on.
    shortfall=np.float64,
    fees=np.float64,
    peak=np.float64,
)

# What a step is settled on. Prices are in EUR/kWh.
SETTLEMENT = record(
    commitment_kwh=np.float64,
    day_ahead=np.float64,
    shortage=np.float64,
    surplus=np.float64,
    month_start=np.int32,
    month_end=np.int32,
)


class Refusal(IntEnum):
    """Why a car has no contract."""

    NOT_OFFERED = -1
    STAY_TOO_SHORT = -2
    TOO_LITTLE_ENERGY = -3
    DECLINED = -4


class PerCharger(IntEnum):
    """Rows of `ObservationBuffers.chargers`. In lower case, these are keys of the observation."""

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


# The rest of the observation is one row of numbers a step. It holds these for each step of the
# horizon, then the clock, the grid limit and, where it has a price, the peak.
SERIES = (
    "commitment",
    "day_ahead_price",
    "imbalance_forecast",
    "spread_forecast",
    "imbalance_history",
)


def outlook_columns(horizon: int, peak: bool) -> dict[str, slice]:
    lengths = dict.fromkeys(SERIES, horizon) | {"clock": len(Clock), "grid_limit": 1}
    lengths |= {"peak": 1} if peak else {}
    ends = accumulate(lengths.values())
    return {key: slice(end - lengths[key], end) for key, end in zip(lengths, ends, strict=True)}


class StayTables(NamedTuple):
    """Who comes to charge, and on what terms. Read-only."""

    rules: Array  # RULES, one element
    contracts: Array  # CONTRACT
    owners: Array  # OWNER
    stays: Array  # STAY, by arrival
    first_stay: Array  # For each step, the first stay that arrives then or later.


class MarketTables(NamedTuple):
    """The split's steps. Read-only; row 0 of the tables is the step `episodes[0, 0]`."""

    episodes: Array  # (start, end) of every episode that the split allows
    settlement: Array  # SETTLEMENT
    outlook: Array  # float32, (steps + 1, columns)


class BatchState(NamedTuple):
    """All that changes as episodes run."""

    lanes: Array  # LANE, (lanes,)
    cars: Array  # CAR, (lanes, chargers)
    books: Array  # STEP_LEDGER, (lanes,): the step that is open
    stay_outcomes: Array  # STAY_OUTCOME, one for each stay; empty where several lanes run
    # Scratch for the grid limit. It means nothing between lanes, and each thread needs its own.
    claims: Array  # CLAIM, (chargers,)
    room: Array  # Three more numbers than the longest stay has steps.

    @classmethod
    def empty(cls, lanes: int, chargers: int, visits: int, longest_stay: int = 0) -> "BatchState":
        return cls(
            np.zeros(lanes, LANE),
            np.zeros((lanes, chargers), CAR),
            np.zeros(lanes, STEP_LEDGER),
            np.zeros(visits, STAY_OUTCOME),
            np.zeros(chargers, CLAIM),
            np.zeros(longest_stay + 3),
        )

    def with_own_scratch(self) -> "BatchState":
        return self._replace(claims=np.empty_like(self.claims), room=np.empty_like(self.room))


class ObservationBuffers(NamedTuple):
    """The observations of all lanes."""

    chargers: Array  # float32, (lanes, PerCharger, chargers)
    outlook: Array  # float32, (lanes, columns)


class StepOutput(NamedTuple):
    """What one step did in all lanes."""

    books: Array  # STEP_LEDGER, (lanes,)
    charge_kwh: Array  # (lanes, chargers)
    short_kwh: Array  # The same, or empty: what a car that left early lacked, and -1 elsewhere.
