"""Easier forms of the observation, action and reward, for one environment or a batch of them.

Saved policies depend on these exact numbers. A change needs a new version of the policy format.
"""
