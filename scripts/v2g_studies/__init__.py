"""Whole studies, each in one call. The `v2g-gym` command is a thin layer over these functions.

- `assess` says whether V2G would pay on a fleet's chargers.
- `benchmark` compares agents in one environment, and `suite` compares them in five.
- `design_menu` designs a menu of contracts, and `tune_contracts` searches for the best one.
- `record` stores an agent's episodes as a data set for offline RL.
- `reproduce_paper` runs the paper's study.

Each returns an object that prints as the command does, and shows as tables in a notebook. Its
`as_dict` gives the command's JSON. Notes on the data and the runs go to the logger "v2g_studies".
"""

from v2g_studies._assess.assessment import assess
from v2g_studies._benchmark import benchmark
from v2g_studies._design import design_menu
from v2g_studies._paper.reproduction import reproduce_paper
from v2g_studies._record import record
from v2g_studies._suite import suite
from v2g_studies._tuning import tune_contracts

__all__ = [
    "assess",
    "benchmark",
    "design_menu",
    "record",
    "reproduce_paper",
    "suite",
    "tune_contracts",
]
