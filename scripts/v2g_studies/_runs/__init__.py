"""Running many evaluations: here, in worker processes or on a cluster, and keeping them."""
