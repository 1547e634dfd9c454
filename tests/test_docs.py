"""The manual's examples run and print what it shows, its links lead somewhere, and its pictures can be drawn."""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.docs import pictures

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def examples(page):
    """Each as the arguments of a Python process. Commands that need the reader's own cluster are left out."""
    for block in blocks(page, "sh"):
        for command in re.findall(r"(?:^|\.venv/bin/)sbb-lrqc (.*)", block, re.MULTILINE):
            if "--ray" not in command:
                yield ["-m", "sbb_lrqc", *shlex.split(command, comments=True)]
    if code := blocks(page, "python"):
        yield ["-c", "\n".join(code)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    for arguments in examples(page):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == (4 if "--node-limit" in arguments else 0), (arguments, done.stderr)


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = "\n".join(blocks(ROOT / "docs" / "tutorial.md", "pycon"))
    outcome = doctest.DocTestRunner(verbose=False).run(doctest.DocTestParser().get_doctest(session, {}, "", None, 0))
    assert outcome.attempted > 10
    assert not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not leads_somewhere(page, link)] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_script_draws_every_picture(tmp_path):
    pictures.main(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in pictures.FOLDER.glob("*.svg")}
    tree = (tmp_path / "tree.svg").read_text(encoding="utf-8")
    assert tree.count(">closed<") == tree.count(">bound ") + 1 > 1  # every split has two parts
