"""The paper's runs, and the tables that are made from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd

import v2g_baselines
import v2g_gym
from v2g_gym import _bill
from v2g_gym._storage import PathLike
from v2g_studies._text import Progress

OWNER_TYPES = (0.5, 0.75, 1.0, 1.25, 1.5)
"""The paper's θ. An owner of a higher type minds battery wear less."""

CONTRACT_HOURS = (1, 2, 3)
"""The terms of the contracts that the paper compares."""

NO_V2G = 0
"""The contract hours that stand for the paper's baseline, No-V2G, which offers no contracts."""

CHARGER_KW = 11
TABLE_1_WEAR_EUR_KWH = 0.01

PROFIT_TERMS = [term for term in _bill.TERMS if term.setting is None]
"""The terms of the reward in the paper's model: those that no setting has to turn on."""

OPT_OUT_LABELS = {
    "stay too short": "stay check",
    "too little energy": "energy checks",
    "declined": "declined",
}
"""The label in Figure 3 for each outcome in which a car gets no contract."""

_KAPPA = 0.2  # How much the operator values discharged energy.
_FIGURE_2_WEAR_EUR_KWH = (TABLE_1_WEAR_EUR_KWH, 0.05)
_FIGURE_5_KAPPAS = (0.1, 0.2, 0.3, 0.4)

# These are printed in sections 7.1 to 7.3 of the paper. The keys are the contracts' hours.
_PUBLISHED_SESSIONS = 9249
_PUBLISHED = {
    1: {"accepted": 7120, "payoffs": 669.0, "gain_percent": 11.4},
    2: {"accepted": 6115, "payoffs": 665.2, "gain_percent": 11.6},
    3: {"accepted": 4962, "payoffs": 592.2, "gain_percent": 12.2},
}


class _Bidders(NamedTuple):
    """The `bidder` of `gym.make` for the runs without contracts, and for those with them."""

    no_v2g: Any
    v2g: Any


_BIDDERS_BY_KIND = {
    "look_ahead": _Bidders("look-ahead", "look-ahead"),
    "causal": _Bidders("wait-and-see", "wait-and-see"),
    "none": _Bidders("none", "none"),
}


def contract_table() -> pd.DataFrame:
    """Return the data of Figure 2: a contract for each cost of wear, term and type of owner."""
    rows = []
    for wear in _FIGURE_2_WEAR_EUR_KWH:
        for hours in CONTRACT_HOURS:
            menu = v2g_gym.design_contracts(hours, _KAPPA, wear, types=OWNER_TYPES)
            for theta, energy_kwh, payoff in zip(
                OWNER_TYPES, menu.energy, menu.payoff, strict=True
            ):
                rows.append(
                    {
                        "degradation_cost": wear,
                        "hours": hours,
                        "theta": theta,
                        "energy_kwh": energy_kwh,
                        "payoff": payoff,
                    }
                )
    return pd.DataFrame(rows)


def table_1() -> pd.DataFrame:
    """Return the paper's Table 1, which is the contracts of Figure 2 at the lower cost of wear."""
    contracts = contract_table()
    is_in_table = contracts["degradation_cost"] == TABLE_1_WEAR_EUR_KWH
    return contracts[is_in_table].drop(columns="degradation_cost")


def utility_table(prices: "pd.Series[float] | None") -> pd.DataFrame:
    """Return the data of Figure 5: what each amount of discharged energy is worth, in euros.

    The columns "kappa_..." are the operator's utility κ·ln(1 + energy). Given `prices` in EUR/kWh,
    the columns "percentile_..." are what the energy would sell for at their quartiles.
    """
    most_kwh = CHARGER_KW * max(CONTRACT_HOURS)
    energy_kwh = np.linspace(0, most_kwh, 2 * most_kwh + 1)  # The points are 0.5 kWh apart.
    columns = {"energy_kwh": energy_kwh}
    for kappa in _FIGURE_5_KAPPAS:
        columns[f"kappa_{kappa}"] = kappa * np.log1p(energy_kwh)
    if prices is not None:
        for percentile in (25, 50, 75):
            columns[f"percentile_{percentile}"] = energy_kwh * prices.quantile(percentile / 100)
    return pd.DataFrame(columns)


def imbalance_prices_2019() -> "pd.Series[float]":
    """Return the paper's hourly imbalance prices in EUR/kWh. Raises `DataError` if not fetched."""
    dataset = v2g_gym.load_dataset("paper-2019")
    first_day, _ = dataset.splits["test"]
    return dataset.prices["shortage"].loc[pd.Timestamp(first_day, tz="UTC") :]


@dataclass(frozen=True)
class Study:
    """The paper's year, run with each kind of day-ahead bid and each term of contract."""

    results: dict[tuple[str, int], v2g_gym.Result]
    """The runs, by the kind of bid and the contracts' hours. With 0 hours it is No-V2G."""
    without_discharging: dict[int, v2g_gym.Result]
    """By the contracts' hours: a run with no bids, in which contracts are signed but never used."""

    @classmethod
    def run(
        cls, bid_file: PathLike | None, seed: int, progress: Progress, **policy_options: Any
    ) -> "Study":
        """Make all the runs, and also those on the bids in `bid_file` if there is one.

        `policy_options` are passed to `v2g_baselines.make_policy`.
        """
        bidders_by_kind = dict(_BIDDERS_BY_KIND)
        if bid_file:
            bidders_by_kind["file"] = _bidders_from_file(bid_file)
        all_hours = (NO_V2G, *CONTRACT_HOURS)
        results = {}
        without_discharging = {}
        for kind, bidders in bidders_by_kind.items():
            for hours in all_hours:
                has_v2g = hours != NO_V2G
                bidder = bidders.v2g if has_v2g else bidders.no_v2g
                # The paper runs each day apart. No stay passes midnight, so one episode of a whole
                # year gives the same.
                env = gym.make("V2GVPP-Paper-v0", days=None, contract_hours=hours, bidder=bidder)
                agent = "paper" if has_v2g else "no-v2g"
                policy = v2g_baselines.make_policy(agent, env, **policy_options)
                results[kind, hours] = v2g_gym.evaluate(policy, env, seed)
                if has_v2g and kind == "none":
                    charging_only = _never_discharging(policy)
                    without_discharging[hours] = v2g_gym.evaluate(charging_only, env, seed)
                if progress:
                    progress(len(results) / len(bidders_by_kind) / len(all_hours))
        return cls(results, without_discharging)

    def choices(self) -> pd.DataFrame:
        """Return the data of Figure 3: how many cars took each contract, or none, for each term."""
        rows = []
        for hours in CONTRACT_HOURS:
            sessions = self.results["none", hours].sessions
            for contract, theta in enumerate(OWNER_TYPES):
                cars = (sessions["contract"] == contract).sum()
                rows.append({"hours": hours, "choice": f"θ {theta:g}", "cars": cars})
            for outcome, label in OPT_OUT_LABELS.items():
                cars = (sessions["outcome"] == outcome).sum()
                rows.append({"hours": hours, "choice": label, "cars": cars})
        return pd.DataFrame(rows)

    def profits(self) -> pd.DataFrame:
        """Return the data of Figure 4: each run's profit and its terms, in euros for the year."""
        columns = ["profit", *(term.name for term in PROFIT_TERMS)]
        rows = []
        for (kind, hours), result in self.results.items():
            totals = result.ledger[columns].sum().to_dict()
            rows.append({"bids": kind, "hours": hours} | totals)
        return pd.DataFrame(rows)

    def gains(self) -> pd.DataFrame:
        """Return how much more each run with contracts earned than No-V2G, and why.

        No-V2G is the paper's baseline, which offers no contracts and charges on arrival. There is a
        row for each `kind` of day-ahead bid and each length of contract in `hours`, and it is
        compared with No-V2G under the same kind of bid. `gain` is the extra profit in euros, and
        `gain_percent` is that as a percentage of No-V2G's profit. Four columns add up to `gain`:

        - `bids` is how much more the run's day-ahead bids won than those of No-V2G.
        - `scheduling` is what charging at cheaper times saved, in a run that never discharges.
        - `discharging` is what the real run saved on energy beyond that one.
        - `payoffs` is what the drivers were paid for their contracts, as a negative number.
        """
        rows = []
        for (kind, hours), result in self.results.items():
            if hours == NO_V2G:
                continue
            baseline = self.results[kind, NO_V2G]
            charging_only = self.without_discharging[hours]
            rows.append(
                {
                    "kind": kind,
                    "hours": hours,
                    "gain_percent": 100 * (result.profit / baseline.profit - 1),
                    "gain": result.profit - baseline.profit,
                    "bids": _won_by_bids(result) - _won_by_bids(baseline),
                    "scheduling": baseline.energy_cost - charging_only.energy_cost,
                    "discharging": charging_only.energy_cost - result.energy_cost,
                    "payoffs": result.ledger[_bill.PAYOFF.name].sum(),
                }
            )
        return pd.DataFrame(rows)

    def summary(self) -> dict[str, Any]:
        """Return the study's JSON, with the published figures beside the reproduced ones."""
        gains = self.gains()
        by_term = {}
        for hours in CONTRACT_HOURS:
            ledger = self.results["none", hours].ledger
            by_kind = gains[gains["hours"] == hours].set_index("kind")
            by_term[str(hours)] = {
                "accepted": int(ledger["contracts"].sum()),
                "payoffs": float(-ledger[_bill.PAYOFF.name].sum()),
                "gain_percent": {"file": None} | by_kind["gain_percent"].to_dict(),
                "gain_parts": by_kind.drop(columns=["hours", "gain_percent"]).to_dict("index"),
                "published": dict(_PUBLISHED[hours]),
            }
        no_v2g_profit = {
            kind: result.profit for (kind, hours), result in self.results.items() if hours == NO_V2G
        }
        return {
            "sessions": len(self.results["none", NO_V2G].sessions),
            "published_sessions": _PUBLISHED_SESSIONS,
            "no_v2g_profit": no_v2g_profit,
            "terms": by_term,
        }


def _bidders_from_file(path: PathLike) -> _Bidders:
    """Return bidders that look their bids up in a file, which must have every hour of 2019."""
    bids = v2g_gym.read_bids(path)
    missing = imbalance_prices_2019().index.difference(bids.index)
    if len(missing):
        raise v2g_gym.DataError(
            f"{path}: {len(missing):,} hours have no bid, from {missing[0]:%Y-%m-%d %H:%M}."
        )
    return _Bidders(
        no_v2g=lambda view: bids["no_v2g_kwh"].loc[view.hours],
        v2g=lambda view: bids["v2g_kwh"].loc[view.hours],
    )


def _never_discharging(policy: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return the same policy, but shown an observation in which no car is able to discharge."""

    def charge_only(observation: dict[str, Any]) -> Any:
        return policy(observation | {"max_discharge": np.zeros_like(observation["max_discharge"])})

    return charge_only


def _won_by_bids(result: v2g_gym.Result) -> float:
    """Return the euros won by selling energy day-ahead and buying it at the imbalance price."""
    ledger = result.ledger
    price_gap = ledger["day_ahead_price"] - ledger["imbalance_price"]
    return float(ledger["commitment_kwh"] @ price_gap)
