"""A chapter under papermill itself, with our engine and without."""

import nbformat
import papermill
import pytest

from tailfuse.book.build.chapters import Chapter
from tailfuse.book.build.engine import VALUES, ProseError
from tailfuse.book.build.prose import for_site

SOURCE = """# %% [markdown] holds="size == 1"
# The size is one.
# %% tags=["parameters"]
size = 1
# %%
import pandas as pd
from tailfuse.book import Study, table
study = Study.of({"dataset": "synthetic"})
inverse = 1 / size
table(pd.DataFrame({"inverse": [inverse]}), name="tab-a", caption="A table.")
# %% [markdown]
# The inverse is {eval}`inverse`, and the gap's is {eval}`1 // (size - 2)`.
"""


def run(source, out, engine="tailfuse", **parameters):
    papermill.execute_notebook(source, out, parameters, engine_name=engine, progress_bar=False)
    return nbformat.read(out, 4)


def prose(notebook):
    cells = (cell for cell in notebook.cells if cell.cell_type == "markdown")
    return [for_site(cell).replace("\\", "") for cell in cells]


def warnings_in(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    shown = (output.get("data", {}).get("text/markdown", "") for output in outputs)
    return [text for text in shown if "not refreshed" in text]


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """The output of a run with another size."""
    folder = tmp_path_factory.mktemp("engine")
    (folder / "01_tiny.py").write_text(SOURCE)
    nbformat.write(Chapter.read(folder / "01_tiny.py").notebook, folder / "in.ipynb")
    run(folder / "in.ipynb", folder / "out.ipynb", size=4)
    return folder / "out.ipynb"


def test_it_fills_in_the_numbers_and_leaves_out_what_does_not_hold(earlier):
    notebook = nbformat.read(earlier, 4)
    opening, sentence = prose(notebook)
    assert "left out" in opening and "is one" not in opening
    assert sentence == "The inverse is 0.25, and the gap's is 0."
    assert not warnings_in(notebook)


def test_a_second_run_brings_back_what_holds_again(earlier, tmp_path):
    notebook = run(earlier, tmp_path / "out.ipynb", size=1)
    assert prose(notebook) == ["The size is one.", "The inverse is 1.0, and the gap's is -1."]


def test_plain_papermill_says_that_the_text_is_old_even_at_the_defaults(earlier, tmp_path):
    notebook = run(earlier, tmp_path / "out.ipynb", engine=None, size=1)
    assert "0.25" in prose(notebook)[1]
    notice, reminder = warnings_in(notebook)
    for text in (notice, reminder):
        assert "earlier run" in text and "commentary" in text and "--engine tailfuse" in text


def test_a_failed_cell_leaves_no_old_number(earlier, tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="ZeroDivisionError"):
        run(earlier, tmp_path / "out.ipynb", size=0)
    assert not any(VALUES in c.metadata for c in nbformat.read(tmp_path / "out.ipynb", 4).cells)


def test_a_failed_expression_fails_the_run(earlier, tmp_path):
    with pytest.raises(ProseError, match=r"size - 2\) raised ZeroDivisionError"):
        run(earlier, tmp_path / "out.ipynb", size=2)
