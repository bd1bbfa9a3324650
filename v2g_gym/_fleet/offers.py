"""Which contracts a car is offered, and which one its owner takes (section 6.3 of the paper)."""

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import laxity
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import TOLERANCE, Record, Refusal


@inlined
def draw_owner_type(owners: Array, chance: float) -> int:
    """Return the index of the owner type that a uniform draw from 0 to 1 picks."""
    for owner_type in range(len(owners) - 1):
        if chance < owners[owner_type].cumulative_probability:
            return owner_type
    return len(owners) - 1


@inlined
def most_discharge_kwh(stay: Record, steps: int, rules: Record) -> float:
    """Return the most energy that a contract may ask of a car that stays for `steps`.

    The battery must hold it on arrival, which is the paper's entry check (b). The car's spare time
    must also be enough to discharge and recharge it, which is entry check (c) and equation (15).
    """
    refill_kwh = stay.max_charge_kwh * rules.charge_efficiency * rules.discharge_efficiency
    share_discharging = refill_kwh / (stay.max_discharge_kwh + refill_kwh)  # The paper's psi.
    spare_steps = laxity(steps, stay.need_kwh, stay.max_charge_kwh, rules)
    return float(min(stay.stored_kwh, spare_steps * share_discharging * stay.max_discharge_kwh))


@inlined
def choose_contract(
    contracts: Array, owner: Record, owner_type: int, stay: Record, steps: int, rules: Record
) -> int:
    """Return the index of the contract that an owner signs, or a negative `Refusal`.

    Among the contracts that fit the stay, the owner takes the one whose payoff exceeds its cost to
    them by the most. The menu's entry at `owner_type` was designed for this owner, and wins a tie.
    """
    most_kwh = most_discharge_kwh(stay, steps, rules)
    refusal = Refusal.NOT_OFFERED.value
    best = -1
    best_utility = 0.0
    for index in range(len(contracts)):
        contract = contracts[index]
        if contract.energy_kwh == 0:  # This entry stands for no contract, and is worth nothing.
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

        is_better = utility > best_utility + TOLERANCE
        is_as_good = utility > best_utility - TOLERANCE
        wins_a_tie = best != owner_type and (index == owner_type or contract.energy_kwh > 0)
        if is_better or (is_as_good and wins_a_tie):
            best = index
            best_utility = utility

    if best >= 0 and contracts[best].energy_kwh > 0:
        return best
    return refusal
