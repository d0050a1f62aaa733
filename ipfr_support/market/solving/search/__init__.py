"""The search for the cheapest commitment. Start with `steps.py`, which lists what it does."""
