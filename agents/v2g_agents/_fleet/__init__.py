"""The fleet view: each car sees its site and what the training split foretells."""
