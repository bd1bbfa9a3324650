"""The current step, for people to look at. It shows only what the observation holds."""
