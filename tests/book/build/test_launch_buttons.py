import re
import shutil

import nbformat
import pytest
import yaml

from tailfuse.book import source_root
from tailfuse.book.build.chapters import KERNEL
from tailfuse.book.build.runner import _making_site


@pytest.mark.parametrize("address", ["", "https://github.com/OWNER/NAME"])
def test_binder_is_offered_once_the_repository_has_an_address(tmp_path, address):
    config = yaml.safe_load((source_root() / "_config.yml").read_text(encoding="utf-8"))
    config["repository"]["url"] = address
    (tmp_path / "_config.yml").write_text(yaml.safe_dump(config))
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: notebooks/first\n")
    for folder in ("notebooks", "book/_static"):
        (tmp_path / folder).mkdir(parents=True)
    shutil.copy(source_root() / "book/references.bib", tmp_path / "book")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# First")])
    notebook.metadata.kernelspec = KERNEL
    nbformat.write(notebook, tmp_path / "notebooks/first.ipynb")
    with _making_site(tmp_path):
        pass
    page = (tmp_path / "_build/html/notebooks/first.html").read_text(encoding="utf-8")
    link = "https://mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/notebooks/first.ipynb"
    assert re.findall(r'href="([^"]*mybinder[^"]*)"', page) == [link] * bool(address)
