"""The current step, for people to look at. It shows nothing that an agent could not know."""
