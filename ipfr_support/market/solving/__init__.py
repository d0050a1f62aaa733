"""From the Pyomo model to a dispatched schedule, its duals and a bound on its cost.

`stages.py` is the way in. docs/market.md lists the parts of this folder, and explains the search.
"""
