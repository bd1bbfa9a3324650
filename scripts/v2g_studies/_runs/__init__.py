"""Running many evaluations, in this process, in worker processes or on a cluster.

A `Job` describes one evaluation, and `run_jobs` runs a list of them. `Store` keeps their results,
so that an interrupted study need not start again.
"""
