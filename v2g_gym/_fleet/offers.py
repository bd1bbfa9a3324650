"""Which contracts a car is offered, and which one its owner takes (section 6.3)."""

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import laxity
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import TOLERANCE, Record, Refusal, StayTables


@inlined
def scramble(key: np.uint64, counter: int) -> np.uint64:
    """The `counter`th number of the SplitMix64 stream that starts at `key`.

    A draw depends on nothing but its key and counter, so neither the policy nor the other lanes
    can change which owner arrives.
    """
    bits = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    return float(scramble(key, counter) >> np.uint64(11)) / 2.0**53


@inlined
def draw_type(owners: Array, chance: float) -> int:
    for owner in range(len(owners) - 1):
        if chance < owners[owner].cumulative_probability:
            return owner
    return len(owners) - 1


@inlined
def most_discharge_kwh(stay: Record, steps: int, rules: Record) -> float:
    """The largest contract that passes entry checks (b) and (c), the latter by equation (15)."""
    refill_kwh = stay.max_charge_kwh * rules.charge_efficiency * rules.discharge_efficiency
    psi = refill_kwh / (stay.max_discharge_kwh + refill_kwh)
    slack = laxity(steps, stay.need_kwh, stay.max_charge_kwh, rules)
    return float(min(stay.stored_kwh, slack * psi * stay.max_discharge_kwh))


@inlined
def choose_contract(site: StayTables, stay: Record, steps: int, owner_type: int) -> int:
    """Return the place in the menu of the contract that the owner signs, or a `Refusal`."""
    owner = site.owners[owner_type]
    most_kwh = most_discharge_kwh(stay, steps, site.rules[0])
    refusal, best, best_utility = Refusal.NOT_OFFERED.value, -1, 0.0
    for place in range(len(site.contracts)):
        contract = site.contracts[place]
        if contract.energy_kwh == 0:  # No contract, but its own type may prefer just that.
            cost = contract.payoff
        elif contract.steps > steps:  # Entry check (a).
            refusal = min(refusal, Refusal.STAY_TOO_SHORT.value)
            continue
        elif contract.energy_kwh > most_kwh + TOLERANCE or stay.max_discharge_kwh == 0:
            refusal = min(refusal, Refusal.TOO_LITTLE_ENERGY.value)
            continue
        else:
            refusal = Refusal.DECLINED.value
            cost = owner.wear_cost * contract.energy_kwh + owner.time_cost * contract.hours  # (4)
        utility = contract.payoff - cost  # (3)
        wins_tie = best != owner_type and (place == owner_type or contract.energy_kwh > 0)
        if utility > best_utility + TOLERANCE or (wins_tie and utility > best_utility - TOLERANCE):
            best, best_utility = place, utility
    return best if best >= 0 and site.contracts[best].energy_kwh > 0 else refusal
