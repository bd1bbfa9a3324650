"""A virtual power plant of privately owned electric cars, as a Gymnasium environment.

The names in `__all__` are public, as are the modules `v2g_gym.wrappers` and `v2g_gym.multiagent`.
"""

import gymnasium

from v2g_gym import wrappers as wrappers
from v2g_gym._access import look_ahead, model_of, training_env
from v2g_gym._arrays import Observation
from v2g_gym._contracts.design import design_contracts, design_variable_term_contracts
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.borrowed import borrow_prices
from v2g_gym._data.builtin import DATASETS, load_dataset
from v2g_gym._data.dataset import Dataset
from v2g_gym._data.fetch import fetch_dataset
from v2g_gym._data.generator.datasets import generate_dataset
from v2g_gym._errors import DataError, DataWarning
from v2g_gym._evaluation.ageing import battery_ageing
from v2g_gym._evaluation.evaluate import evaluate
from v2g_gym._evaluation.result import Result
from v2g_gym._evaluation.statistics import paired_gain, score
from v2g_gym._market.bids import BidView
from v2g_gym._market.forecast import ForecastView
from v2g_gym._meter.tariff import Tariff
from v2g_gym._reading import read_meter, read_prices, read_sessions
from v2g_gym._reading.api import check_file
from v2g_gym._reading.bids import read_bids
from v2g_gym._settings import Settings
from v2g_gym._toolkit.model import Model
from v2g_gym._version import __version__ as __version__

__all__ = [
    "DATASETS",
    "BidView",
    "ContractMenu",
    "DataError",
    "DataWarning",
    "Dataset",
    "ForecastView",
    "Model",
    "Observation",
    "Result",
    "Settings",
    "Tariff",
    "battery_ageing",
    "borrow_prices",
    "check_file",
    "design_contracts",
    "design_variable_term_contracts",
    "evaluate",
    "fetch_dataset",
    "generate_dataset",
    "load_dataset",
    "look_ahead",
    "model_of",
    "paired_gain",
    "read_bids",
    "read_meter",
    "read_prices",
    "read_sessions",
    "score",
    "training_env",
]

# 0.933 each way is the round trip of 87% that Schram et al. (2020) measured on V2G cars.
_REAL = {
    "step_minutes": 15,
    "charge_efficiency": 0.933,
    "discharge_efficiency": 0.933,
    "bidder": "hedge",
}
_WORK = _REAL | {"dataset": "synthetic-work", "early_departures": True}

# This is Southern California Edison's TOU-EV-4 of March 2019, with dollars counted as euros and no
# holidays. The export price is assumed. It is a dict, so that the id's spec can be written as JSON.
_WEEKDAYS = {"days": ["mon", "tue", "wed", "thu", "fri"]}
_SUMMER = {"months": [6, 7, 8, 9]}
_OFFICE_TARIFF = Tariff(
    import_price=0.06087,
    export_price=0.03,
    periods=[
        {**_WEEKDAYS, "from": "08:00", "to": "23:00", "import_price": 0.07492},
        {**_WEEKDAYS, "from": "12:00", "to": "18:00", "import_price": 0.0869},
        {**_SUMMER, "import_price": 0.05623},
        {**_SUMMER, **_WEEKDAYS, "from": "08:00", "to": "23:00", "import_price": 0.0925},
        {**_SUMMER, **_WEEKDAYS, "from": "12:00", "to": "18:00", "import_price": 0.26668},
    ],
).as_dict()
_OFFICE = {"dataset": "synthetic-office", "peak_price": 15.51, "tariff": _OFFICE_TARIFF}

# Every id is the same environment, with other defaults for its settings.
_DEFAULTS_BY_ID: dict[str, dict[str, object]] = {
    "V2GVPP-v0": {},
    "V2GVPP-Paper-v0": {"dataset": "paper-2019", "split": "test", "days": 1},
    "V2GVPP-Public-v0": _REAL | {"dataset": "synthetic-public"},
    "V2GVPP-Home-v0": _REAL | {"dataset": "synthetic-home"},
    "V2GVPP-Work-v0": _WORK,
    "V2GVPP-Site-v0": _WORK | {"grid_limit_kw": 160.0, "peak_price": 3.5},
    "V2GVPP-Office-v0": _WORK | _OFFICE,
}

for _id, _defaults in _DEFAULTS_BY_ID.items():
    gymnasium.register(
        _id,
        entry_point="v2g_gym._env:V2GEnv",
        vector_entry_point="v2g_gym._vector:V2GVectorEnv",
        kwargs=_defaults,
        # Gymnasium's passive checker raises on every step once a first reset has been refused.
        # The tests run its full checker instead.
        disable_env_checker=True,
    )
