"""Figures, widgets and answer checking for the lessons."""

from ipfr_support.views.exercises import check_answer
from ipfr_support.views.style import COLOURS, plain, use_style
from ipfr_support.views.widgets import explore

__all__ = ["COLOURS", "check_answer", "explore", "plain", "use_style"]
