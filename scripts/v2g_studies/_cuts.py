"""Whether the default car is too small or too slow for the sessions."""

import numpy as np

from v2g_gym import Result

_NOTABLE_SHARE = 0.02


def cut_by_defaults(asap: Result) -> list[str]:
    """A remark naming the flags to set, if settings cut over 2% of the requested energy."""
    settings, cars = asap.run["settings"], asap.sessions
    fitting = cars["billed_kwh"] + cars["unserved_kwh"]
    requested = fitting + cars["cut_kwh"]
    until = cars["stated_departure" if "stated_departure" in cars else "departure"]
    hours = (until - cars["arrival"]).dt.total_seconds() / 3_600
    stored = cars["charged_kwh"] * settings["charge_efficiency"]
    capacity = stored / (cars["soc_departure"] - cars["soc_arrival"])
    rise = requested * settings["charge_efficiency"] / capacity
    overflows = cars["soc_arrival"] + rise > (settings["soc_target"] or settings["soc_max"]) + 1e-6
    own_battery = ~np.isclose(capacity, settings["capacity_kwh"])
    causes = {
        "--max-charge-kw": np.isclose(fitting, settings["max_charge_kw"] * hours),
        "--capacity-kwh": overflows & ~own_battery,
        "--soc-min and --soc-max": overflows & own_battery & (rise <= 1),
    }
    cuts = {flag: cars["cut_kwh"][marked].sum() for flag, marked in causes.items()}
    cut = cars["cut_kwh"][np.any(list(causes.values()), axis=0)].sum()
    if not cut > _NOTABLE_SHARE * requested.sum():
        return []
    flags = " and ".join(flag for flag, kwh in cuts.items() if kwh > cut / 10)
    return [
        f"The default car cuts {cut / requested.sum():.1%} of the requested energy. "
        f"Set {flags} to the site's."
    ]
