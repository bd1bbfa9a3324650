"""What passed a site's meter, and the two figures that owners ask for: the peak and the solar used.

The rendering and the studies share this module.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Floats
from v2g_gym._bill import net_import


class MeterFlows(NamedTuple):
    """The energy of the building, the solar panels and the cars, with an entry for each step."""

    building_kwh: Floats
    solar_kwh: Floats
    cars_kwh: Floats
    """The chargers' load. It is negative where the cars give more than they take."""
    step_hours: float

    @property
    def building_kw(self) -> Floats:
        """The building's mean power in each step."""
        return self.building_kwh / self.step_hours

    @property
    def solar_kw(self) -> Floats:
        """The solar panels' mean power in each step. It is positive when they generate."""
        return self.solar_kwh / self.step_hours

    @property
    def cars_kw(self) -> Floats:
        """The chargers' mean power in each step."""
        return self.cars_kwh / self.step_hours

    @property
    def net_import_kw(self) -> Floats:
        """The mean power at the meter in each step. It is negative where the site exports."""
        net_kwh = net_import(self.cars_kwh, 0.0, self.building_kwh - self.solar_kwh)
        return np.asarray(net_kwh / self.step_hours)

    @property
    def peak_kw(self) -> float:
        """The highest net import of any step, or zero if the site never imports."""
        return float(self.net_import_kw.max(initial=0.0))

    @property
    def solar_used_share(self) -> float | None:
        """The share of the solar energy that was not exported, or None if there was none.

        In each step the solar energy first serves the building and the cars. So whatever the site
        exports counts as solar energy, also while a car discharges.
        """
        generated_kwh = np.maximum(self.solar_kwh, 0)  # An inverter can draw a little at night.
        if not generated_kwh.any():
            return None
        used_kwh = np.clip(self.building_kwh + self.cars_kwh, 0, generated_kwh)
        return float(used_kwh.sum() / generated_kwh.sum())

    def without_cars(self) -> "MeterFlows":
        """Return the flows of the same site if it had no chargers."""
        return self._replace(cars_kwh=np.zeros_like(self.cars_kwh))

    def in_steps(self, steps: slice | np.ndarray) -> "MeterFlows":
        """Return the flows of some of the steps, given as a slice or as a mask."""
        return MeterFlows(
            self.building_kwh[steps], self.solar_kwh[steps], self.cars_kwh[steps], self.step_hours
        )
