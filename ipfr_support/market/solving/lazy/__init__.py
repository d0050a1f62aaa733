"""Lazy constraints: too many to write down, so each is added once a solution breaks it."""
