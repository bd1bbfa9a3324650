"""How a site gets its energy: in the markets, or behind a meter on a tariff.

Either way, each step has an import price, an export price and a base load. That is all that the
kernel, the planners and the oracle are told.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._errors import DataError
from v2g_gym._limits import MAX_PRICE_EUR_KWH
from v2g_gym._market.forecast import Forecaster, forecast
from v2g_gym._market.prices import Prices
from v2g_gym._meter.base_load import BaseLoad
from v2g_gym._meter.tariff import Tariff

_QUARTERS_AN_HOUR = 4


@dataclass(frozen=True)
class Supply:
    """The terms of a site that trades in the markets. Arrays have an entry for each step."""

    market: Prices
    import_price: Floats
    export_price: Floats
    base_load_kwh: Floats

    @property
    def mid_price(self) -> Floats:
        """The price halfway between the import and the export price."""
        return (self.import_price + self.export_price) / 2

    def market_forecasts(self, forecaster: str | Forecaster, now: slice) -> Floats:
        """Forecast, at each step of `now`, the next 24 hours' mid imbalance price."""
        return forecast(self.market, forecaster, now)

    def outlook(self, market_forecasts: Floats, now: slice) -> dict[str, Array]:
        """Return, by key of the observation, what is known of these terms at each step of `now`."""
        market = self.market
        return {
            "day_ahead_price": market.day_ahead_outlook(now),
            "imbalance_forecast": market_forecasts,
            "spread_forecast": market.spread_outlook(now),
            "imbalance_history": market.past_day(market.imbalance, now),
        }

    def price_table(self) -> pd.DataFrame:
        """Return all steps' prices, with those of import and export as shortage and surplus."""
        table = self.market.dataset.prices_at(60 // self.market.calendar.per_hour)
        return table.assign(shortage=self.import_price, surplus=self.export_price)


@dataclass(frozen=True)
class MeteredSupply(Supply):
    """The terms of a site behind a meter. Its prices are the tariff's own plus any market's."""

    tariff: Tariff
    base_load: BaseLoad
    tariff_import_price: Floats
    """The tariff's own part of the import price. It runs on after the data's last step."""
    tariff_export_price: Floats

    def market_forecasts(self, forecaster: str | Forecaster, now: slice) -> Floats:
        """Forecast the mid price of the tariff's market. Only an imbalance price is uncertain."""
        if self.tariff.market == "imbalance":
            return super().market_forecasts(forecaster, now)
        if self.tariff.market == "day-ahead":
            return self.market.day_ahead_outlook(now)
        return np.broadcast_to(0.0, (now.stop - now.start, self.market.calendar.per_day))

    def outlook(self, market_forecasts: Floats, now: slice) -> dict[str, Array]:
        """Return the meter's outlook. The keys about imbalance prices then hold the tariff's."""
        market = self.market
        half_spread = market.spread_outlook(now) / 2 if self.tariff.market == "imbalance" else 0.0
        import_price = (
            market_forecasts + half_spread + market.next_day(self.tariff_import_price, now)
        )
        export_price = (
            market_forecasts - half_spread + market.next_day(self.tariff_export_price, now)
        )
        import_price = _within_bounds(import_price)
        export_price = _within_bounds(export_price)
        return {
            "day_ahead_price": market.day_ahead_outlook(now),
            "imbalance_forecast": (import_price + export_price) / 2,
            "spread_forecast": np.maximum(0, import_price - export_price),
            "imbalance_history": _within_bounds(market.past_day(self.mid_price, now)),
            "import_price": import_price,
            "export_price": export_price,
            "base_load": self.base_load.outlook(market, now),
        }

    def price_table(self) -> pd.DataFrame:
        """Return the prices of all steps, with the meter's three keys of the observation too."""
        table = super().price_table()
        return table.assign(
            import_price=self.import_price,
            export_price=self.export_price,
            base_load=self.base_load_kwh,
        )


def supply_for(market: Prices, tariff: Tariff | None) -> Supply:
    """Return the terms of the site whose data set has the prices `market`.

    Raises:
        DataError: The data set has no prices, but they are needed.
    """
    dataset = market.dataset
    calendar = market.calendar
    if not dataset.has_prices and tariff is None:
        raise DataError(
            f"{dataset.name} has no prices. Give a tariff (--tariff or --import-price), or a "
            "price file (--prices)."
        )
    if tariff is None:
        no_base_load = np.broadcast_to(0.0, calendar.steps)
        return Supply(market, market.shortage, market.surplus, no_base_load)
    if not dataset.has_prices and tariff.market is not None:
        raise DataError(
            f"The tariff follows the {tariff.market} market, but {dataset.name} has no prices. "
            "Give a price file (--prices), or a tariff without a market."
        )

    # A period can start on any quarter-hour, so a longer step gets the mean of its quarters.
    by_quarter = tariff.prices_at(dataset._calendar_at(_QUARTERS_AN_HOUR).local)
    quarters_a_step = _QUARTERS_AN_HOUR // calendar.per_hour
    own_import = by_quarter["import_price"].to_numpy().reshape(-1, quarters_a_step).mean(axis=1)
    own_export = by_quarter["export_price"].to_numpy().reshape(-1, quarters_a_step).mean(axis=1)
    market_import, market_export = {
        None: (0.0, 0.0),
        "day-ahead": (market.day_ahead, market.day_ahead),
        "imbalance": (market.shortage, market.surplus),
    }[tariff.market]

    base_load = BaseLoad.of(dataset, calendar.per_hour)
    return MeteredSupply(
        market=market,
        import_price=read_only(market_import + own_import[: calendar.steps]),
        export_price=read_only(market_export + own_export[: calendar.steps]),
        base_load_kwh=base_load.kwh,
        tariff=tariff,
        base_load=base_load,
        tariff_import_price=read_only(own_import),
        tariff_export_price=read_only(own_export),
    )


def _within_bounds(prices: Floats) -> Floats:
    """Clip prices to the observation's bounds, which a market's price plus a tariff's can pass."""
    return prices.clip(-MAX_PRICE_EUR_KWH, MAX_PRICE_EUR_KWH)
