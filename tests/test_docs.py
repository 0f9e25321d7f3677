import doctest
import re
import runpy
from pathlib import Path

import matplotlib
import pytest

import fpcnum
from fpcnum.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    if page.name == "tour.md":
        for line in re.findall(r"^fpcnum (.*)", page.read_text(encoding="utf-8"), re.MULTILINE):
            assert main(line.split()) == 0, line
    for example in examples(page):
        exec(compile(example, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_docstring_examples_hold():
    runner = doctest.DocTestRunner()
    for name in fpcnum.__all__:
        if callable(item := getattr(fpcnum, name)):
            for case in doctest.DocTestFinder().find(item):
                runner.run(case)
    assert runner.tries and not runner.failures


@pytest.mark.filterwarnings("error::UserWarning", "ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("script", sorted((ROOT / "docs" / "examples").glob("*.py")), ids=name_of)
def test_a_worked_example_draws_one_picture_and_has_a_guide(script):
    matplotlib.use("Agg")
    plt = runpy.run_path(str(script))["plt"]
    assert len(plt.get_fignums()) == 1
    plt.close("all")
    assert any(f"(../examples/{script.name})" in page.read_text(encoding="utf-8") for page in PAGES)


def test_the_index_lists_every_page():
    listed = re.findall(
        r"(?m)^- \[.*?\]\((\S+\.md)\)", (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    )
    assert {ROOT / "docs" / name for name in listed} == {
        page for page in PAGES if page.parent.parent.name == "docs"
    }


def test_the_table_of_options_is_what_the_candidates_say():
    table = runpy.run_path(str(ROOT / "docs" / "option_table.py"))
    assert table["PAGE"].read_text(encoding="utf-8") == table["page"]()


def source():
    return "".join(path.read_text(encoding="utf-8") for path in (ROOT / "fpcnum").rglob("*.py"))


def test_every_key_that_is_put_in_the_details_is_listed():
    page = (ROOT / "docs" / "reference" / "details.md").read_text(encoding="utf-8")
    keys = set(re.findall(r'details\["(\w+)"\] =', source()))
    for written in re.findall(r"details(?:: [\w\[\], ]+)? \|?= \{(.*)", source()):
        keys |= set(re.findall(r'"(\w+)":', written))
    assert len(keys) > 15 and not [key for key in keys if f"`{key}`" not in page]


def test_the_warnings_that_are_explained_are_given():
    page = (ROOT / "docs" / "reference" / "warnings.md").read_text(encoding="utf-8")
    quoted = re.findall(r'(?m)^\| "(.*?)"', page)
    messages = re.sub(r'"\s+f?"', "", source())
    assert len(quoted) > 40 and not [words for words in quoted if words not in messages]
