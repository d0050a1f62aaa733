"""From a commitment to a secure schedule: the VPPs' machines, the SCED, its awards and duals."""
