"""A step for `nbgrader autograde`, so that it warns only of cells that a student changed.

nbgrader records a check with its hidden tests, and hands it out without them. In grading it takes
the difference for tampering: it warns of a changed checksum, and only then puts the tests back.
"""

from typing import Any

from nbformat import NotebookNode
from nbgrader.api import Gradebook
from nbgrader.preprocessors import NbGraderPreprocessor

from ipfr_support.batch.student import HIDDEN_TESTS


class RestoreHiddenTests(NbGraderPreprocessor):
    """Put the hidden tests back into each check that is still as it was handed out."""

    def preprocess(self, nb: NotebookNode, resources: Any) -> tuple[NotebookNode, Any]:
        names = resources["nbgrader"]
        with Gradebook(names["db_url"]) as book:
            recorded = book.find_notebook(names["notebook"], names["assignment"]).source_cells
            sources = {cell.name: cell.source for cell in recorded}
        for cell in nb.cells:
            source = sources.get(cell.metadata.get("nbgrader", {}).get("grade_id"))
            if source and cell.source == source.partition(HIDDEN_TESTS)[0]:
                cell.source = source
        return nb, resources
