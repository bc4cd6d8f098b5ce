"""The runner, on a book of tiny chapters and the real Data chapter."""

import json
import shutil

import pytest
from bs4 import BeautifulSoup

from tailfuse._common.errors import InputError
from tailfuse.book import source_root
from tailfuse.book.build.chapters import find_chapters, select
from tailfuse.book.build.execute import BuildError, execute
from tailfuse.book.build.runner import _parse, build
from tailfuse.book.parameters import DEFAULTS

CHAPTERS = {
    "00_summary": "# %% [markdown]\n# # Summary\n# See {numref}`fig-coast`.",
    "03_coast": """# ---
# jupyter:
#   tailfuse:
#     datasets: [paper, synthetic]
# ---
# %% [markdown]
# # Coast
# %%
figure(fig, name="fig-coast")""",
    "04_tiny": """# %% [markdown]
# # Tiny
# %% tags=["parameters"]
pause = 0
divisor = 1
# %%
import time
print(1 / divisor)
time.sleep(pause)""",
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    for name in ("notebooks", "book/_static", "book/manual"):
        (root / name).mkdir(parents=True)
    for name in ("_config.yml", "_toc.yml", "book/references.bib", "notebooks/02_data.py"):
        shutil.copy(source_root() / name, root / name)
    (root / "book/references.md").write_text("# References\n\n```{bibliography}\n```\n")
    (root / "book/manual/screening.md").write_text("# Screening\n")  # the Data chapter links to it
    for name, text in CHAPTERS.items():
        (root / "notebooks" / f"{name}.py").write_text(text + "\n")
    return root


@pytest.fixture(scope="module")
def built(root, own_table, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    assert build([], {"dataset": str(own_table), "divisor": "4"}, out=out, root=root).exists()
    return out


def article(out, name):
    return BeautifulSoup((out / "html" / f"{name}.html").read_text("utf-8"), "html.parser").article


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_every_page_says_whose_data_it_shows(built, own_table):
    for name in ("notebooks/00_summary", "notebooks/02_data", "book/references"):
        (notice,) = article(built, name).select(".tailfuse-notice")
        assert own_table.name in notice.text
        assert "divisor = 4" in notice.text
    assert "commentary was left out" in article(built, "notebooks/02_data").text
    assert "0.25" in article(built, "notebooks/04_tiny").text


def test_a_users_names_stay_text_and_the_papers_results_stay_out(built):
    page = article(built, "notebooks/02_data")
    assert not page.select("script")
    headings = [cell.text.strip() for cell in page.select("#tab-trends th")]
    assert headings[1:] == ["<script>alert(1)</script>", "$x$ | *y*", "{glue}`z`"]
    assert [n.text.strip() for n in page.select("figure .caption-number")] == [
        f"Figure 1.{n}" for n in (1, 2, 3)
    ]
    assert all(image["alt"].endswith(".") for image in page.select("figure img"))
    for code in page.select(".cell_input"):
        code.decompose()
    assert not any(word in page.text for word in ("NOAA", "Texas", "21.7 km to"))


def test_a_chapter_that_does_not_apply_is_left_out(built):
    assert "applies only to the paper" in article(built, "notebooks/03_coast").text
    assert "a figure left out" in article(built, "notebooks/00_summary").text


def test_chapters_not_rerun_say_so_and_reruns_are_identical(root, own_table, tmp_path):
    book = shutil.copytree(root, tmp_path / "book")
    (book / "notebooks/02_data.py").unlink()
    tiny = select(find_chapters(book), ["tiny"])[0]
    execute([(tiny, {})], book / "notebooks")
    execute([(tiny, {})], tmp_path)
    text = (tmp_path / "04_tiny.ipynb").read_text()
    assert text == (book / "notebooks/04_tiny.ipynb").read_text()
    assert str(tmp_path) not in text

    out = tmp_path / "out"
    (out / "html").mkdir(parents=True)
    (out / "html/stale.html").touch()
    (out / "tailfuse-book.json").write_text(json.dumps({}))
    page = build(["summary"], {"dataset": str(own_table)}, out=out, root=book)
    assert page.name == "00_summary.html"
    assert not (out / "html/stale.html").exists()
    notice = article(out, "notebooks/04_tiny").select_one(".tailfuse-notice").text
    assert "Not rerun" in notice
    assert "Your data" not in notice


@pytest.mark.parametrize(
    ("given", "cause"), [({"divisor": "0"}, "ZeroDivisionError"), ({"pause": "60"}, "over 2 s")]
)
def test_a_failure_names_the_chapter_and_keeps_the_old_output(root, built, own_table, given, cause):
    before = snapshot(built)
    with pytest.raises(BuildError, match=f"chapter tiny .*{cause}"):
        build(["tiny"], {"dataset": str(own_table), **given}, out=built, root=root, timeout=2)
    assert snapshot(built) == before
    assert not list(built.parent.glob(f".{built.name}-*"))


@pytest.mark.parametrize(
    ("names", "given", "message"),
    [
        (["tny"], {}, "Did you mean tiny.*summary, data, coast, tiny"),
        ([], {"taper": "1"}, "Did you mean taper_km.*return_period.*divisor"),
        ([], {"return_period": "1"}, "return_period.*above 1"),
        ([], {"replicates": "2.5"}, "replicates.*whole number"),
        ([], {"taper_km": "wide"}, "taper_km.*a number"),
        ([], {"trend": "maybe"}, "true or false"),
        ([], {"resampling": "days"}, "years.*joint.*positional"),
        (["coast"], {}, "applies only to"),
    ],
)
def test_bad_requests_are_refused(root, own_table, tmp_path, names, given, message):
    with pytest.raises(InputError, match=message):
        build(names, {"dataset": str(own_table), **given}, out=tmp_path / "out", root=root)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", [name for name, value in DEFAULTS.items() if value is None])
@pytest.mark.parametrize("text", ["None", "none", ""])
def test_none_is_the_default_and_no_name(name, text):
    assert _parse({name: text}, []) == {name: None}


def test_someone_elses_folder_is_never_replaced(root, tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="new or empty folder"):
        build([], {}, out=tmp_path, root=root)
