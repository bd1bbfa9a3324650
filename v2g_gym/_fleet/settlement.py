"""Booking a step's money in the kernel, by the rules of the bill."""

from v2g_gym import _bill
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import Record

# The bill's own functions, compiled.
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
def settle(ledger: Record, lane: Record, market: Record, rules: Record) -> None:
    """Book the step's trades, shortfall and peak in its ledger, and add up its profit.

    The ledger already holds the load, the retail, the payoffs and the fees. `market` holds the
    step's prices and its day-ahead commitment.
    """
    ledger.commitment_kwh = market.commitment_kwh
    ledger.day_ahead = day_ahead_revenue(market.commitment_kwh, market.day_ahead)

    # Whatever the load and the commitment leave open is traded now: equation (12).
    net_kwh = net_import(ledger.load_kwh, market.commitment_kwh, market.base_load_kwh)
    ledger.imbalance -= net_import_cost(net_kwh, market.import_price, market.export_price)

    # These two are for information, and no part of the profit.
    ledger.imbalance_price = (market.import_price + market.export_price) / 2
    ledger.energy_cost = ledger.load_kwh * ledger.imbalance_price

    ledger.shortfall -= shortfall_cost(rules, ledger.shortfall_kwh)
    if has_peak_charge(rules):
        ledger.peak -= _raise_peak(lane, ledger.load_kwh, market, rules)

    ledger.profit = ledger.retail + ledger.day_ahead + ledger.imbalance + ledger.payoff
    ledger.profit += ledger.shortfall + ledger.fees + ledger.peak


@inlined
def _raise_peak(lane: Record, load_kwh: float, market: Record, rules: Record) -> float:
    """Raise the lane's monthly peak to this step's import, and return what the rise costs.

    An episode pays only for the share of the month that it covers. After the month's last step
    the peak starts again from zero.
    """
    import_kw = (load_kwh + market.base_load_kwh) / rules.step_hours
    rise_kw = max(0.0, import_kw - lane.peak_kw)
    if lane.step + 1 < market.month_end:
        lane.peak_kw += rise_kw
    else:
        lane.peak_kw = 0.0
    months = month_share(market.month_start, market.month_end, lane.start, lane.end)
    return float(peak_cost(rules, rise_kw, months))
