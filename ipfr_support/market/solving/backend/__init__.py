"""From a Pyomo model to one LP or MIP solved in HiGHS. Nothing here knows about markets."""
