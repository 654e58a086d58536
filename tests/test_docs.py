"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from docs.draw import picture_names, python_blocks, run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def headings(page):
    return re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)


def anchors(page):
    return {
        re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings(page)
    }


@pytest.mark.parametrize("page", [*filter(python_blocks, PAGES)], ids=lambda page: page.name)
def test_examples_run_and_make_the_pictures(page):
    assert set(run(page)) == set(picture_names(page))


def test_each_picture_belongs_to_one_page():
    shown = [name for page in PAGES for name in set(picture_names(page))]
    assert sorted(shown) == sorted(path.stem for path in (ROOT / "docs" / "pictures").glob("*.png"))


def test_a_picture_without_a_plot_is_refused(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nmy_plot = 1\n```\n![A plot](pictures/my-plot.png)\n")
    with pytest.raises(ValueError, match="my_plot"):
        run(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_headings_that_the_source_cites_exist():
    folders = [ROOT / name for name in ("hbsolve", "dashboard", "benchmarks", "docs")]
    cited = {
        (name, " ".join(heading.split()))
        for folder in folders
        for path in folder.rglob("*.py")
        for name, heading in re.findall(r'(docs/[\w-]+\.md),\s+"([^"]+)"', path.read_text("utf-8"))
    }
    assert ("docs/theory.md", "Powers") in cited
    assert [(name, each) for name, each in cited if each not in headings(ROOT / name)] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_each_tutorial_picture_is_one_plot():
    """Its reader types the name in a notebook, which prints a list as text."""
    page = ROOT / "docs" / "tutorial.md"
    code = "\n".join(python_blocks(page))
    for name in picture_names(page):
        assert re.search(rf"^{name.replace('-', '_')} = hb\.plots\.", code, re.MULTILINE), name
