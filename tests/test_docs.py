"""The manual holds together: its links resolve, and every page can be found."""

import re
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from markdown_it import MarkdownIt

from tests.support import ROOT

pytestmark = pytest.mark.slow  # the Wine run has neither the README nor the sources

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
SOURCE_SUFFIXES = {".py", ".pyi", ".js", ".ts", ".html", ".json", ".cs", ".md"}
BUILT_FOLDERS = {"node_modules", "site"}


def parse(text):
    return MarkdownIt().enable("table").parse(text)


def link_targets(text):
    """Of links and images, without those in code."""
    inlines = [child for token in parse(text) for child in token.children or ()]
    return [child.attrs.get("href") or child.attrs["src"] for child in inlines if child.type in ("link_open", "image")]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens = parse(page.read_text("utf-8"))
    headings = [tokens[index + 1].content for index, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, url):
    target = page.parent / url.path if url.path else page
    return target.exists() and (not url.fragment or url.fragment in anchors(target))


def broken_links(page):
    urls = map(urlsplit, link_targets(page.read_text("utf-8")))
    return [url.geturl() for url in urls if not url.scheme and not resolves(page, url)]


def sources(folder):
    for path in folder.iterdir():
        if path.is_dir() and path.name not in BUILT_FOLDERS:
            yield from sources(path)
        elif path.suffix in SOURCE_SUFFIXES:
            yield path


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.stem)
def test_links_and_anchors_resolve(page):
    assert broken_links(page) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    good = "[a](#a-peers-clock) [b](page.md#a-peers-clock) [c](https://example.org/x) `[d](code.md)`"
    page.write_text(f"# A peer's clock\n\n{good}\n\n| [e](#gone) | ![f](gone.png) |\n|---|---|\n", "utf-8")
    assert broken_links(page) == ["#gone", "gone.png"]


@pytest.mark.parametrize("folder", ["hmdmocap", "web", "unity"])
def test_pages_that_the_code_mentions_exist(folder):
    mentions = {
        (path.relative_to(ROOT), Path(page))
        for path in sources(ROOT / folder)
        for page in re.findall(r"\bdocs/[\w/-]+\.md\b", path.read_text("utf-8"))
    }
    assert mentions
    assert [(path, page) for path, page in mentions if not (ROOT / page).is_file()] == []


def test_every_page_is_in_the_table_of_the_readme():
    table = README.read_text("utf-8").split("\n## Manual\n\n")[1].split("\n\n")[0]
    assert sorted(ROOT / target for target in link_targets(table)) == PAGES
