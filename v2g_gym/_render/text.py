"""`render_mode="ansi"`."""

import pandas as pd

from v2g_gym._arrays import Observation

_BAR = 20


def heading(observation: Observation, now: pd.Timestamp) -> str:
    connected = observation["connected"]
    in_use = f"{connected.sum():.0f} of {len(connected)} chargers in use"
    peak = f", this month's peak {observation['peak'][0]:.0f} kW" if "peak" in observation else ""
    return f"{now:%a %Y-%m-%d %H:%M}, {in_use}{peak}"


def describe(observation: Observation, now: pd.Timestamp) -> str:
    lines = [
        heading(observation, now),
        f"day-ahead {1000 * observation['day_ahead_price'][0]:.1f} EUR/MWh, imbalance forecast "
        f"{1000 * observation['imbalance_forecast'][0]:.1f} EUR/MWh, "
        f"sold ahead {observation['commitment'][0]:+.1f} kWh",
    ]
    for charger in observation["connected"].nonzero()[0]:
        soc, need, hours, energy, term = (
            observation[key][charger]
            for key in ("soc", "energy_needed", "hours_left", "contract_energy", "contract_hours")
        )
        bar = ("#" * round(soc * _BAR)).ljust(_BAR, ".")
        contract = f", may give {energy:.1f} kWh in {term:g} h" if term else ""
        lines.append(
            f"{charger:4} {bar} {soc:4.0%} needs {need:4.1f} kWh in {hours:2g} h{contract}"
        )
    return "\n".join(lines) + "\n"
