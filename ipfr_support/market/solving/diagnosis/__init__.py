"""Why a case has no secure schedule, and how that is put into words."""
