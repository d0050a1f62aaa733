"""Turn outside files into cases, with a note of everything assumed or changed. Internal."""

from ipfr_support.case.importers.days import ProfileDays

__all__ = ["ProfileDays"]
