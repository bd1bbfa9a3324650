"""Rules, the paper's controller, model-predictive control and the oracle."""

from v2g_baselines._expectations import Expectations
from v2g_baselines._registry import POLICIES, make_policy

__all__ = ["POLICIES", "Expectations", "make_policy"]
