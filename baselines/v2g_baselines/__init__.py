"""Rules, the paper's controller, model-predictive control and the oracle."""

from v2g_baselines._registry import POLICIES, make_policy

__all__ = ["POLICIES", "make_policy"]
