"""Fitting each model on the training split, and what stands in where that split is too thin."""

import warnings

from v2g_baselines._expectations.arrivals import ArrivalModel
from v2g_baselines._expectations.hazard import Hazard
from v2g_baselines._expectations.prices import PriceModel
from v2g_baselines._expectations.stays import Stays
from v2g_gym import DataWarning, Model
from v2g_gym._bill import BILL, has_peak_charge
from v2g_gym._memo import Memo

_LEAST_PRICE_DAYS = 21
_LEAST_SESSIONS = 100
_CAUTIOUS_DEPARTURES_PER_HOUR = 0.1  # This is twice the rate of a real workplace.

_PRICE_FITS: Memo[PriceModel] = Memo()


def fit_prices(model: Model) -> PriceModel | None:
    """Fit the price model on the training split. Warn and return None if that cannot be done.

    A tariff that does not follow the imbalance price is known in advance, and needs no model.
    """
    if BILL.is_on(model.settings) and model.settings["tariff"].get("market") != "imbalance":
        return None
    training_hours = len(model.training.prices) * model.step_hours
    if training_hours < 24 * _LEAST_PRICE_DAYS:
        cause = f"It has fewer than {_LEAST_PRICE_DAYS} days of prices."
    else:
        try:
            observed, real_prices = model.training.forecasts()
            return _PRICE_FITS.get(
                [*observed.values(), real_prices, model.step_hours],
                lambda: PriceModel.fit(observed, real_prices, model.step_hours),
            )
        except (ValueError, LookupError) as error:  # A user's forecaster may not reach so far back.
            cause = str(error)
    _warn_of_thin_split(model, "the forecast's errors", cause, "the forecast is certain")
    return None


def training_stays(model: Model) -> Stays | None:
    """Return the stays of the training split, or None if they are too few to fit on."""
    if len(model.training.sessions) < _LEAST_SESSIONS:
        return None
    return Stays.from_sessions(model.training.sessions, model)


def fit_arrivals(stays: Stays | None, model: Model) -> ArrivalModel | None:
    """Fit the load of the cars to come. Without stays, return None, and warn if that matters."""
    if stays is not None:
        return ArrivalModel.fit(stays, model.step_hours)
    if model.grid_limit_kw or has_peak_charge(model):
        cause = f"It has fewer than {_LEAST_SESSIONS} sessions."
        _warn_of_thin_split(model, "the arrivals", cause, "no further car will come")
    return None


def fit_hazard(stays: Stays | None, model: Model) -> Hazard:
    """Fit the rate of early departures. With too few stated ones, warn and assume a high rate."""
    stated_departures = model.training.sessions["stated_departure"].count()
    if stays is not None and stated_departures >= _LEAST_SESSIONS:
        return Hazard.fit(stays, model.step_hours)
    cause = f"It has fewer than {_LEAST_SESSIONS} sessions with a stated departure."
    assumption = f"{_CAUTIOUS_DEPARTURES_PER_HOUR:.0%} of the cars leave in any hour"
    _warn_of_thin_split(model, "early departures", cause, assumption)
    return Hazard.constant(_CAUTIOUS_DEPARTURES_PER_HOUR, model.step_hours)


def _warn_of_thin_split(model: Model, subject: str, cause: str, assumption: str) -> None:
    """Tell the user what could not be fitted, why not, and what is assumed in its place."""
    warnings.warn(
        f"The training split of {model.settings['dataset']} is too thin to fit {subject} on. "
        f"{cause} So smpc and ppo-fleet assume that {assumption}. A later test_from (--test-from) "
        "leaves more to fit on.",
        DataWarning,
        stacklevel=4,  # The line that made the `Expectations`.
    )
