"""The named arrays that the kernel reads and writes.

The kernel is compiled, so its data are numpy structured arrays in place of Python objects. Each
name in capitals is the dtype of such an array, and compiled code reads the fields by name.

Steps are counted from the data set's first step. A field that ends in `_kwh` is energy on the
grid's side of the charger, unless it says battery side. A power is held as the energy of one step
at that power, so that the kernel's rules hold for steps of any length.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from v2g_gym import _bill
from v2g_gym._arrays import Array

Record = Any  # One element of a structured array.

TOLERANCE = 1e-9  # A difference in kWh or euros that rounding can explain.


def record(**fields: type) -> np.dtype[np.void]:
    """Return the dtype of a structured array with these fields and their types."""
    return np.dtype(list(fields.items()), align=True)


# The settings that the kernel needs. A field that is named as a setting holds that setting.
RULES = record(
    charge_efficiency=np.float64,
    discharge_efficiency=np.float64,
    soc_min=np.float64,
    limit_kwh=np.float64,  # The grid limit for one step. It is zero where there is no limit.
    step_hours=np.float64,
    behind_meter=np.int64,  # Whether the site is on a tariff, and does not trade in the markets.
    horizon=np.int64,  # How many steps of prices and commitments an observation holds.
    **dict.fromkeys(_bill.RATE_SETTINGS, np.float64),
)

# One entry of the menu: the driver gets `payoff`, and the plant may discharge `energy_kwh` within
# the first `hours` of the stay.
CONTRACT = record(payoff=np.float64, energy_kwh=np.float64, hours=np.int64, steps=np.int64)

# One type of owner. The costs are what a contract's kWh and hours are worth to that owner.
OWNER = record(wear_cost=np.float64, time_cost=np.float64, cumulative_probability=np.float64)

# A charging session, rounded to steps and with every default filled in.
STAY = record(
    arrival=np.int32,
    departure=np.int32,  # The step that the plant is told.
    leaves=np.int32,  # The step at which the car really goes: its departure, or an earlier one.
    capacity_kwh=np.float64,
    max_charge_kwh=np.float64,
    max_discharge_kwh=np.float64,
    stored_kwh=np.float64,  # What the battery holds on arrival.
    need_kwh=np.float64,  # Battery side. It is negative where the car arrives above its target.
    excess_kwh=np.float64,  # The part of the request that the battery cannot hold.
)

# A charger and the car on it. All fields are zero while the charger is free.
CAR = record(
    steps_left=np.int32,  # Up to the departure that the plant was told.
    contract_steps=np.int32,  # What is left of the contract's term.
    stay=np.int32,  # The index of the car's stay.
    signed=np.int16,
    early=np.int16,  # Whether the car will leave before it said. No observation may show this.
    need_kwh=np.float64,  # Battery side: what is still to be charged.
    target_kwh=np.float64,  # Battery side: what the battery will hold when the need is met.
    contract_kwh=np.float64,  # What the contract still allows the plant to discharge.
    capacity_kwh=np.float64,
    max_charge_kwh=np.float64,
    max_discharge_kwh=np.float64,
    # The safe range of this step's flow. The joint projection may narrow it within the step.
    lower_kwh=np.float64,
    upper_kwh=np.float64,
)

# What one car claims of the grid limit.
CLAIM = record(
    charger=np.int64,
    steps=np.int64,  # The number of steps in which the car can take `left_kwh`.
    max_charge_kwh=np.float64,
    need_kwh=np.float64,  # What the car needs before this step's flow.
    left_kwh=np.float64,  # What it needs after this step's flow.
    wanted_kwh=np.float64,  # The flow that the action asks for.
    lower_kwh=np.float64,
    upper_kwh=np.float64,
    floor_kwh=np.float64,  # The lower bound, as the joint projection has raised it so far.
    flow_kwh=np.float64,  # The flow that is granted.
)

NO_CHARGER = -1

# What became of a stay in the current episode.
STAY_OUTCOME = record(
    charger=np.int32,  # `NO_CHARGER` if the car was turned away.
    contract=np.int32,  # An index into the menu, or a `Refusal`.
    steps=np.int32,  # Up to the stated departure, or to the end of the episode.
    billed_kwh=np.float64,  # What the driver was promised and paid for.
    cut_kwh=np.float64,  # The part of the request that the battery or the stay cannot hold.
    unserved_kwh=np.float64,  # The part of the request that the grid limit had no room for.
    charged_kwh=np.float64,
    discharged_kwh=np.float64,
    shortfall_kwh=np.float64,  # What the car lacked when it left early.
    soc_departure=np.float64,
)

# One of the episodes that a batch runs side by side.
LANE = record(
    key=np.uint64,  # The seed of the episode's start and of its owners' types.
    start=np.int64,
    step=np.int64,  # The step that the next action is for.
    end=np.int64,
    used=np.int64,  # All chargers from this index on are free.
    peak_kw=np.float64,  # The highest import so far in this month of the episode.
    base_peak_kw=np.float64,  # What that would be without the chargers.
)

# The accounts of one step, which become `info` and a row of the ledger. The reward's terms come
# from the bill. Those that a setting turns on stand last.
STEP_LEDGER = record(
    profit=np.float64,
    **{term.name: np.float64 for term in _bill.TERMS if term.setting is None},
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
    shortfall_kwh=np.float64,
    base_load_kwh=np.float64,
    **{term.name: np.float64 for term in _bill.TERMS if term.setting is not None},
)

# What a step is settled on. Prices are in EUR/kWh. In the markets the import price is the shortage
# price, the export price is the surplus price, and there is no base load.
SETTLEMENT = record(
    commitment_kwh=np.float64,  # Sold day-ahead. It is negative where energy was bought.
    base_load_kwh=np.float64,  # What the site uses apart from the chargers.
    day_ahead=np.float64,
    import_price=np.float64,
    export_price=np.float64,
    month_start=np.int32,  # The first step of this step's local month.
    month_end=np.int32,  # The first step of the next month.
)


class Refusal(IntEnum):
    """Why a car has no contract. The further an offer got, the lower the number."""

    NOT_OFFERED = -1
    STAY_TOO_SHORT = -2
    TOO_LITTLE_ENERGY = -3
    DECLINED = -4


class PerCharger(IntEnum):
    """The rows of `ObservationBuffers.chargers`. In lower case, they are observation keys."""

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
    """The entries of the observation's `clock`."""

    HOUR = 0
    WEEKDAY = 1
    HOURS_PUBLISHED = 2
    HOURS_TO_END = 3
    UTC_HOUR = 4


# The keys of the observation that hold a value for each step of a day.
SERIES = (
    "commitment",
    "day_ahead_price",
    "imbalance_forecast",
    "spread_forecast",
    "imbalance_history",
)
# Behind a meter, it has these as well.
METER_SERIES = ("import_price", "export_price", "base_load")


def outlook_columns(horizon: int, peak: bool, meter: bool) -> dict[str, slice]:
    """Return where each key lies in the outlook, the part of an observation that is not by charger.

    The outlook is one row of numbers. It holds `horizon` values of each series, then the clock and
    the grid limit. The meter's series follow if `meter` is true, and last comes the month's peak if
    `peak` says that it has a price.
    """
    lengths = dict.fromkeys(SERIES, horizon)
    lengths["clock"] = len(Clock)
    lengths["grid_limit"] = 1
    if meter:
        lengths |= dict.fromkeys(METER_SERIES, horizon)
    if peak:
        lengths["peak"] = 1
    columns = {}
    start = 0
    for key, length in lengths.items():
        columns[key] = slice(start, start + length)
        start += length
    return columns


class StayTables(NamedTuple):
    """Who comes to charge, and on what terms. The arrays are read-only."""

    rules: Array
    """One `RULES` record."""
    contracts: Array
    """A `CONTRACT` record for each entry of the menu."""
    owners: Array
    """An `OWNER` record for each type of owner."""
    stays: Array
    """A `STAY` record for each session, in the order of arrival."""
    first_stay: Array
    """For each step, the index of the first stay that arrives then or later."""


class MarketTables(NamedTuple):
    """The prices, bids and forecasts of a split. The arrays are read-only.

    Row 0 of `settlement` and `outlook` is the first step of the first episode.
    """

    episodes: Array
    """Shape (episodes, 2): the first step of each possible episode, and the step after its last."""
    settlement: Array
    """A `SETTLEMENT` record for each step."""
    outlook: Array
    """Shape (steps + 1, columns): what is known at each step, laid out by `outlook_columns`."""


class BatchState(NamedTuple):
    """All that changes as the episodes of a batch run."""

    lanes: Array
    """A `LANE` record for each episode."""
    cars: Array
    """Shape (lanes, chargers): a `CAR` record for each charger."""
    ledgers: Array
    """A `STEP_LEDGER` record for each lane, for the step that awaits its action."""
    stay_outcomes: Array
    """A `STAY_OUTCOME` record for each stay. It is empty where several lanes run."""

    @classmethod
    def empty(cls, lanes: int, chargers: int, recorded_stays: int) -> "BatchState":
        """Return the state before any episode, with all chargers free."""
        return cls(
            lanes=np.zeros(lanes, LANE),
            cars=np.zeros((lanes, chargers), CAR),
            ledgers=np.zeros(lanes, STEP_LEDGER),
            stay_outcomes=np.zeros(recorded_stays, STAY_OUTCOME),
        )


class LimitScratch(NamedTuple):
    """Working memory for the grid limit, since the kernel cannot allocate any.

    It carries nothing from one lane to the next, and each thread needs its own. Where there is no
    limit the kernel is given None in its place, and numba then leaves the limit's code out.
    """

    claims: Array
    """A `CLAIM` record for each charger."""
    room: Array
    """What the limit leaves free within each number of steps from now, in kWh."""

    @classmethod
    def empty(cls, chargers: int, longest_stay: int) -> "LimitScratch":
        """Return memory that is enough for stays of up to `longest_stay` steps."""
        return cls(claims=np.zeros(chargers, CLAIM), room=np.zeros(longest_stay + 3))


class ObservationBuffers(NamedTuple):
    """The observations of all lanes, as the kernel writes them."""

    chargers: Array
    """Shape (lanes, len(PerCharger), chargers), in float32."""
    outlook: Array
    """Shape (lanes, columns), in float32, laid out by `outlook_columns`."""


class StepOutput(NamedTuple):
    """What one step did in all lanes."""

    ledgers: Array
    """A `STEP_LEDGER` record for each lane."""
    charge_kwh: Array
    """Shape (lanes, chargers): the flow that each charger was granted, positive to charge."""
    short_kwh: Array
    """Shape (lanes, chargers): what a car that left early lacked, and -1 at the other chargers.
    It is empty where no car can leave early."""
