"""What a supplier charges a site for the energy that it imports, and pays for what it exports."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError, unknown_name
from v2g_gym._meter.periods import PRICE_KEYS, Period, checked_price
from v2g_gym._storage import Format, PathLike, read_toml, write_text

_FORMAT = Format("tariff", 1)
_KEYS = (*PRICE_KEYS, "market", "periods")
_MARKETS = ("day-ahead", "imbalance")


@dataclass(frozen=True, init=False)
class Tariff:
    """The prices at a site's meter, for `gym.make(..., tariff=tariff)`. All are in EUR/kWh.

    The meter nets the chargers, the building and the solar panels in each step. A net import costs
    the import price, and a net export earns the export price.

    Args:
        import_price: The price of an imported kWh, with all taxes and fees. With a `market` it is
            added to that market's price, and may be left out.
        export_price: What an exported kWh earns. With a `market` it too is added to its price.
        market: "day-ahead" or "imbalance" makes the tariff dynamic, and needs a data set with
            prices. With "imbalance", imports follow the shortage price and exports the surplus
            price. Without a market, the tariff needs no price file.
        periods: Times with other prices, on the site's local clock. Each is a dict with an
            `import_price`, an `export_price` or both, and with any of `months` (1 to 12), `days`
            ("mon" to "sun"), `from` and `to` ("07:30"). A key that is left out means all, and a
            later period wins. If `to` is before `from`, the period runs on into the next day.

    Raises:
        ValueError: A key, a time or a price is wrong. Prices above 2 are taken to be in the wrong
            unit.

    Example:
        Tariff(import_price=0.30, export_price=0.08)
        Tariff(import_price=0.12, market="day-ahead")
        Tariff(0.30, periods=[{"from": "23:00", "to": "07:00", "import_price": 0.18}])
    """

    import_price: float
    export_price: float
    market: str | None
    _periods: tuple[Period, ...]

    def __init__(
        self,
        import_price: float | None = None,
        export_price: float = 0.0,
        market: str | None = None,
        periods: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        if market is not None and market not in _MARKETS:
            raise ValueError(unknown_name("market", market, _MARKETS))
        if import_price is None and market is None:
            raise ValueError("A tariff needs an import_price, a market, or both.")
        if import_price is None:
            import_price = 0.0
        object.__setattr__(self, "import_price", checked_price("import_price", import_price))
        object.__setattr__(self, "export_price", checked_price("export_price", export_price))
        object.__setattr__(self, "market", market)
        object.__setattr__(self, "_periods", _checked_periods(periods))

    @property
    def periods(self) -> list[dict[str, Any]]:
        """The periods, as dicts like those that the constructor takes."""
        return [period.as_table() for period in self._periods]

    def prices_at(self, local_times: pd.DatetimeIndex) -> pd.DataFrame:
        """Return the `import_price` and `export_price` that hold at these local times.

        For a tariff with a market, these are the parts that are added to the market's prices.
        """
        prices = {key: np.full(len(local_times), getattr(self, key)) for key in PRICE_KEYS}
        for period in self._periods:
            holds = period.holds_at(local_times)
            for key in PRICE_KEYS:
                if getattr(period, key) is not None:
                    prices[key][holds] = getattr(period, key)
        return pd.DataFrame(prices, local_times)

    def as_dict(self) -> dict[str, Any]:
        """Return what the tariff's file holds, in JSON's types. `gym.make` takes this dict too."""
        content: dict[str, Any] = {"version": _FORMAT.version}
        content |= {key: getattr(self, key) for key in PRICE_KEYS}
        if self.market is not None:
            content["market"] = self.market
        if self._periods:
            content["periods"] = self.periods
        return content

    def save(self, path: PathLike) -> None:
        """Write the tariff as TOML, for `Tariff.load`, `tariff=path` and `--tariff`."""
        content = self.as_dict()
        periods = content.pop("periods", [])
        tables = [_toml_lines(content)]
        tables += ["[[periods]]\n" + _toml_lines(period) for period in periods]
        write_text(path, "\n".join(tables))

    @classmethod
    def load(cls, path: PathLike) -> "Tariff":
        """Read a TOML file whose keys are the constructor's arguments, beside `version = 1`.

        Raises:
            DataError: The file is missing or damaged, or holds a wrong key, time or price.
        """
        with _FORMAT.reading(path, RecursionError):
            return cls._from_content(read_toml(path), path)

    @classmethod
    def _from_content(cls, content: Mapping[str, Any], source: PathLike) -> "Tariff":
        """Build a tariff from the content of its file. Errors name `source` as its origin."""
        arguments = dict(content)
        _FORMAT.check_version(arguments.pop("version", 1), source)
        for key in arguments:
            if key not in _KEYS:
                raise DataError(f"{source}: {unknown_name('key', key, ('version', *_KEYS))}")
        try:
            return cls(**arguments)
        except ValueError as error:
            raise DataError(f"{source}: {error}") from None

    def __repr__(self) -> str:
        content = self.as_dict()
        arguments = [f"{key}={content[key]!r}" for key in _KEYS if key in content]
        return f"Tariff({', '.join(arguments)})"


def _checked_periods(tables: object) -> tuple[Period, ...]:
    """Return a tariff's periods. The error for a faulty one gives its number, counted from 1."""
    if isinstance(tables, str) or not isinstance(tables, Sequence):
        raise ValueError(
            f"periods must be a list of tables, not {tables!r}. In a file, start each one with "
            "[[periods]], in double brackets."
        )
    periods = []
    for number, table in enumerate(tables, start=1):
        try:
            periods.append(Period.from_table(table))
        except ValueError as error:
            raise ValueError(f"In period {number}: {error}") from None
    return tuple(periods)


def _toml_lines(table: Mapping[str, Any]) -> str:
    """Return a flat table as TOML. Its numbers, words and lists are written the same in JSON."""
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
