"""Counting the ways in which an agent could have learned an environment's future.

An agent is handed the environment that it will be scored in. It can see that episode in advance by
stepping through it, by copying it, or by `look_ahead`. The studies share this module.
"""

from dataclasses import dataclass, replace
from typing import Any


@dataclass(slots=True)
class Uses:
    """How often one environment has been used in each way. The counts never go down."""

    steps: int = 0
    copies: int = 0
    looks_ahead: int = 0

    def since(self, earlier: "Uses") -> "Uses":
        """Return the uses that came after the counts `earlier` were taken."""
        return Uses(
            steps=self.steps - earlier.steps,
            copies=self.copies - earlier.copies,
            looks_ahead=self.looks_ahead - earlier.looks_ahead,
        )


def uses_of(env: Any) -> Uses:
    """Return a copy of the counts of the single environment inside any wrappers."""
    uses: Uses = env.unwrapped._uses
    return replace(uses)
