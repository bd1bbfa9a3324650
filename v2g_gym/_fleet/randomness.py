"""Random numbers for the kernel.

A draw depends on nothing but an episode's key and the draw's number. So neither the policy nor the
other lanes can change when an episode starts, or which type of owner arrives.
"""

import numpy as np

from v2g_gym._fleet.jit import inlined

# What each of a key's draws decides.
NEXT_KEY_DRAW = 0
START_DRAW = 1
FIRST_OWNER_DRAW = 2  # From here on there is one draw for each stay of the episode.

KEY_STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""Adding this to a key moves its draws on by one."""


@inlined
def random_bits(key: np.uint64, draw: int) -> np.uint64:
    """Return number `draw` of the SplitMix64 generator that is seeded with `key`."""
    bits = key + np.uint64(draw) * KEY_STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, draw: int) -> float:
    """Return draw number `draw` of `key` as a number from 0 up to 1, from its top 53 bits."""
    return float(random_bits(key, draw) >> np.uint64(11)) / 2.0**53
