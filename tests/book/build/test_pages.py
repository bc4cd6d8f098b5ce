from nbformat.v4 import new_code_cell, new_markdown_cell

from tailfuse.book.build.pages import page_cells


def folded(source):
    return new_code_cell(source, metadata={"tags": ["hide-input"]})


def test_folds_that_stand_together_become_one_and_lose_no_code():
    cells = [folded("a"), folded("b"), new_markdown_cell("Text"), folded("c"), new_code_cell("d")]
    assert [cell.source for cell in page_cells(cells)] == ["a\n\nb", "Text", "c", "d"]
