"""Figures, widgets and answer checking for the lessons."""

from ipfr_support.display.style import COLOURS, plain, use_style
from ipfr_support.views.exercises import check_answer, mark_answer
from ipfr_support.views.scraps import headlines
from ipfr_support.views.widgets import explore

__all__ = ["COLOURS", "check_answer", "explore", "headlines", "mark_answer", "plain", "use_style"]
