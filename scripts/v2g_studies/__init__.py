"""Studies: whether V2G pays, comparing agents, designing and tuning contracts, and the paper.

Each returns an object that prints as the command does and shows as a table in a notebook. Notes go
to the logger "v2g_studies".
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
