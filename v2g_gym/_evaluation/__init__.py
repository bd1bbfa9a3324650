"""Running a policy for an episode, and judging what came of it."""
