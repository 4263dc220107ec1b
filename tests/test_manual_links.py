"""The manual's links, and the files that it and the code name, must exist."""

import re

import pytest

from tests.support.manual import ROOT, pages

PACKAGES = ("adapters", "examples", "scenarios", "scheduler", "twin")


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


@pytest.mark.parametrize("page", pages(), ids=lambda page: page.name)
def test_every_link_and_every_named_source_file_exists(page):
    links = [link for link in re.findall(r"\]\(([^)\s]+)\)", prose_of(page)) if "://" not in link]
    assert [link for link in links if not leads_somewhere(link, page)] == []
    paths = re.findall(rf"`((?:{'|'.join(PACKAGES)}|tests)/[\w./-]*)`", prose_of(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / link for link in re.findall(r"\]\(([^)#]+)", prose_of(ROOT / "README.md"))}
    assert set(pages()) - linked == {ROOT / "README.md"}


def test_every_page_that_the_source_names_exists():
    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
