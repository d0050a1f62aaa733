import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook


@pytest.fixture
def make_notebook(tmp_path, monkeypatch):
    """Write small notebooks into a new working directory."""
    monkeypatch.chdir(tmp_path)

    def make(name, parameters, *code, text=""):
        cells = [
            new_markdown_cell(f"# {name}\n\n{text}"),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *map(new_code_cell, code),
        ]
        private = {"name": "private", "display_name": "Private", "language": "python"}
        path = tmp_path / f"{name}.ipynb"
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": private}), path)
        return path

    return make
