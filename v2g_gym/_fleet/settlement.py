"""Booking a step's money in the kernel, by the rules of the bill."""

from v2g_gym import _bill
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import Record

# The bill's own functions, compiled.
added_cost = inlined(_bill.added_cost)
day_ahead_revenue = inlined(_bill.day_ahead_revenue)
fee_cost = inlined(_bill.fee_cost)
has_peak_charge = inlined(_bill.has_peak_charge)
month_share = inlined(_bill.month_share)
net_import = inlined(_bill.net_import)
net_import_cost = inlined(_bill.net_import_cost)
peak_cost = inlined(_bill.peak_cost)
retail_revenue = inlined(_bill.retail_revenue)
shortfall_cost = inlined(_bill.shortfall_cost)


@inlined
def settle(ledger: Record, lane: Record, terms: Record, rules: Record) -> None:
    """Book the step's energy, shortfall and peak in its ledger, and add up its profit.

    The ledger already holds the load, the retail, the payoffs and the fees. `terms` is the step's
    `SETTLEMENT` record, with its prices, its day-ahead commitment and its base load.
    """
    load_kwh = ledger.load_kwh
    ledger.commitment_kwh = terms.commitment_kwh
    ledger.base_load_kwh = terms.base_load_kwh
    ledger.imbalance_price = (terms.import_price + terms.export_price) / 2

    # `energy_cost` is for information, and no part of the profit.
    if rules.behind_meter:
        cost = added_cost(load_kwh, terms.base_load_kwh, terms.import_price, terms.export_price)
        ledger.bill -= cost
        ledger.energy_cost = cost
    else:
        ledger.day_ahead = day_ahead_revenue(terms.commitment_kwh, terms.day_ahead)
        # Whatever the load and the commitment leave open is traded now: equation (12).
        net_kwh = net_import(load_kwh, terms.commitment_kwh, terms.base_load_kwh)
        ledger.imbalance -= net_import_cost(net_kwh, terms.import_price, terms.export_price)
        ledger.energy_cost = load_kwh * ledger.imbalance_price

    ledger.shortfall -= shortfall_cost(rules, ledger.shortfall_kwh)
    if has_peak_charge(rules):
        ledger.peak -= _raise_peak(lane, load_kwh, terms, rules)

    ledger.profit = ledger.retail + ledger.day_ahead + ledger.imbalance + ledger.payoff
    ledger.profit += ledger.shortfall + ledger.fees + ledger.peak + ledger.bill


@inlined
def _raise_peak(lane: Record, load_kwh: float, terms: Record, rules: Record) -> float:
    """Raise the lane's monthly peak to this step's import, and return what the cars made it cost.

    That is the cost of the rise, less that of the rise which the base load alone would have made.
    So it is negative where the building reaches a peak that the cars have already paid for. An
    episode pays only for the share of the month that it covers.
    """
    import_kw = (load_kwh + terms.base_load_kwh) / rules.step_hours
    rise_kw = max(0.0, import_kw - lane.peak_kw)
    base_rise_kw = max(0.0, terms.base_load_kwh / rules.step_hours - lane.base_peak_kw)
    lane.peak_kw += rise_kw
    lane.base_peak_kw += base_rise_kw
    if lane.step + 1 == terms.month_end:  # The next month starts from zero.
        lane.peak_kw = 0.0
        lane.base_peak_kw = 0.0
    months = month_share(terms.month_start, terms.month_end, lane.start, lane.end)
    return float(peak_cost(rules, rise_kw - base_rise_kw, months))
