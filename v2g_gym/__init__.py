"""A virtual power plant of privately owned electric cars, as a Gymnasium environment.

The names in `__all__` are public, as are the modules `v2g_gym.wrappers` and `v2g_gym.multiagent`.
"""

import gymnasium

from v2g_gym._contracts.design import design_contracts, design_variable_term_contracts
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.builtin import load_dataset
from v2g_gym._data.dataset import Dataset
from v2g_gym._data.generator import generate_dataset
from v2g_gym._errors import DataError, DataWarning
from v2g_gym._evaluation.evaluate import evaluate
from v2g_gym._evaluation.result import Result
from v2g_gym._evaluation.statistics import paired_gain
from v2g_gym._market.bids import BidView
from v2g_gym._market.forecast import ForecastView
from v2g_gym._reading import read_prices, read_sessions
from v2g_gym._version import __version__ as __version__

__all__ = [
    "BidView",
    "ContractMenu",
    "DataError",
    "DataWarning",
    "Dataset",
    "ForecastView",
    "Result",
    "design_contracts",
    "design_variable_term_contracts",
    "evaluate",
    "generate_dataset",
    "load_dataset",
    "paired_gain",
    "read_prices",
    "read_sessions",
]

for _id, _defaults in {
    "V2GVPP-v0": {},
    "V2GVPP-Paper-v0": {"dataset": "paper-2019", "split": "test", "days": 1},
}.items():
    gymnasium.register(
        _id,
        entry_point="v2g_gym._env:V2GEnv",
        vector_entry_point="v2g_gym._vector:V2GVectorEnv",
        kwargs=_defaults,
    )
