"""The paper's runs, and the tables that come of them."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import v2g_baselines
import v2g_gym
from v2g_gym._storage import PathLike
from v2g_studies._standings import PARTS
from v2g_studies._text import Progress

TYPES = (0.5, 0.75, 1.0, 1.25, 1.5)
TERMS = (1, 2, 3)
DEGRADATION_COSTS = (0.01, 0.05)
KAPPAS = (0.1, 0.2, 0.3, 0.4)
BIDS = {"look_ahead": "look-ahead", "causal": "wait-and-see", "none": "none"}
OPT_OUTS = {
    "stay too short": "stay check",
    "too little energy": "energy checks",
    "declined": "declined",
}

# As printed in sections 7.1 to 7.3 of the paper.
PUBLISHED_SESSIONS = 9249
PUBLISHED = {
    "accepted": (7120, 6115, 4962),
    "payoffs": (669.0, 665.2, 592.2),
    "gain_percent": (11.4, 11.6, 12.2),
}


def contract_table() -> pd.DataFrame:
    """Figure 2, of which Table 1 is the rows at 0.01 EUR/kWh."""
    menus = {
        (cost, h): v2g_gym.design_contracts(h, 0.2, cost, types=TYPES)
        for cost in DEGRADATION_COSTS
        for h in TERMS
    }
    return pd.DataFrame(
        {"degradation_cost": cost, "hours": hours, "theta": theta, "energy_kwh": w, "payoff": g}
        for (cost, hours), menu in menus.items()
        for theta, w, g in zip(TYPES, menu.energy, menu.payoff, strict=True)
    )


def utility_table(prices: "pd.Series[float] | None") -> pd.DataFrame:
    """Figure 5: the operator's utility, and what the energy is worth at the prices' quartiles."""
    energy = np.linspace(0, 11 * max(TERMS), 67)
    curves = {f"kappa_{kappa}": kappa * np.log1p(energy) for kappa in KAPPAS}
    if prices is not None:
        curves |= {f"percentile_{n}": energy * prices.quantile(n / 100) for n in (25, 50, 75)}
    return pd.DataFrame({"energy_kwh": energy} | curves)


def year_of_prices() -> "pd.Series[float]":
    dataset = v2g_gym.load_dataset("paper-2019")
    return dataset.prices["shortage"].loc[pd.Timestamp(dataset.splits["test"][0], tz="UTC") :]


@dataclass(frozen=True)
class Study:
    results: dict[tuple[str, int], v2g_gym.Result]
    """By kind of bid and term. Term 0 is No-V2G."""
    undischarged: dict[int, v2g_gym.Result]
    """By term: the same controller, with its contracts signed but unused."""

    @classmethod
    def run(
        cls, bid_file: PathLike | None, seed: int, progress: Progress, **policy: Any
    ) -> "Study":
        bidders: dict[str, tuple[Any, Any]] = {kind: (name, name) for kind, name in BIDS.items()}
        if bid_file:
            bidders["file"] = _file_bidders(bid_file)
        results, undischarged = {}, {}
        for kind, (without, with_v2g) in bidders.items():
            for hours in (0, *TERMS):
                # No stay passes midnight, so the year as one episode is its days one by one.
                bidder = with_v2g if hours else without
                env = gym.make("V2GVPP-Paper-v0", days=None, contract_hours=hours, bidder=bidder)
                agent = v2g_baselines.make_policy("paper" if hours else "no-v2g", env, **policy)
                results[kind, hours] = v2g_gym.evaluate(agent, env, seed)
                if hours and kind == "none":
                    undischarged[hours] = v2g_gym.evaluate(_without_discharging(agent), env, seed)
                if progress:
                    progress(len(results) / len(bidders) / (1 + len(TERMS)))
        return cls(results, undischarged)

    def choices(self) -> pd.DataFrame:
        """Figure 3."""
        rows = []
        for hours in TERMS:
            sessions = self.results["none", hours].sessions
            counts = {f"θ {theta:g}": sessions["contract"] == n for n, theta in enumerate(TYPES)}
            counts |= {label: sessions["outcome"] == outcome for outcome, label in OPT_OUTS.items()}
            rows += [
                {"hours": hours, "choice": label, "cars": cars.sum()}
                for label, cars in counts.items()
            ]
        return pd.DataFrame(rows)

    def profits(self) -> pd.DataFrame:
        """Figure 4, for every kind of bid."""
        return pd.DataFrame(
            {"bids": kind, "hours": hours} | result.ledger[["profit", *PARTS]].sum().to_dict()
            for (kind, hours), result in self.results.items()
        )

    def gains(self) -> pd.DataFrame:
        """Each gain over No-V2G, and the four parts that add up to it."""
        rows = []
        for (kind, hours), result in self.results.items():
            if hours:
                base, held = self.results[kind, 0], self.undischarged[hours]
                rows.append(
                    {
                        "kind": kind,
                        "hours": hours,
                        "gain_percent": 100 * (result.profit / base.profit - 1),
                        "gain": result.profit - base.profit,
                        "bids": _won_by_bids(result) - _won_by_bids(base),
                        "scheduling": base.energy_cost - held.energy_cost,
                        "discharging": held.energy_cost - result.energy_cost,
                        "payoffs": result.ledger["payoff"].sum(),
                    }
                )
        return pd.DataFrame(rows)

    def summary(self) -> dict[str, Any]:
        gains, terms = self.gains(), {}
        for place, hours in enumerate(TERMS):
            ledger = self.results["none", hours].ledger
            own = gains[gains["hours"] == hours].set_index("kind")
            terms[str(hours)] = {
                "accepted": int(ledger["contracts"].sum()),
                "payoffs": float(-ledger["payoff"].sum()),
                "gain_percent": {"file": None} | own["gain_percent"].to_dict(),
                "gain_parts": own.drop(columns=["hours", "gain_percent"]).to_dict("index"),
                "published": {name: values[place] for name, values in PUBLISHED.items()},
            }
        return {
            "sessions": len(self.results["none", 0].sessions),
            "published_sessions": PUBLISHED_SESSIONS,
            "no_v2g_profit": {kind: run.profit for (kind, h), run in self.results.items() if not h},
            "terms": terms,
        }


def _file_bidders(path: PathLike) -> tuple[Any, Any]:
    """Bidders that look up a file's bids, without and with V2G."""
    bids = v2g_gym.read_bids(path)
    if len(missing := year_of_prices().index.difference(bids.index)):
        raise v2g_gym.DataError(
            f"{path}: {len(missing):,} hours have no bid, from {missing[0]:%Y-%m-%d %H:%M}."
        )
    return (
        lambda view: bids["no_v2g_kwh"].loc[view.hours],
        lambda view: bids["v2g_kwh"].loc[view.hours],
    )


def _without_discharging(agent: Any) -> Any:
    def policy(observation: dict[str, Any]) -> Any:
        return agent(observation | {"max_discharge": np.zeros_like(observation["max_discharge"])})

    return policy


def _won_by_bids(result: v2g_gym.Result) -> float:
    ledger = result.ledger
    return float(ledger["commitment_kwh"] @ (ledger["day_ahead_price"] - ledger["imbalance_price"]))
