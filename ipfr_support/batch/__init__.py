"""Run notebooks and studies in batches, and publish them as HTML."""

from ipfr_support.batch.lab import open_lab
from ipfr_support.batch.lessons import student_edition
from ipfr_support.batch.run import run_notebooks
from ipfr_support.batch.study import sweep

__all__ = ["open_lab", "run_notebooks", "student_edition", "sweep"]
