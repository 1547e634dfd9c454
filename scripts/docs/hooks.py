"""The hooks with which MkDocs makes a site of pages that are written for a Git host."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
OUTSIDE = {"README.md": "index.md", "instances/README.md": "instances.md"}  # the pages that are not in docs/
ENTRY = re.compile(r"^- \[`([\w.]+)`\]\(\.\./sbb_lrqc/.*\.py\)(.*(?:\n  .*)*)", re.MULTILINE)
WITH_FORMULAS = ("certificates.md", "mathematics.md", "paper.md", "problem.md")
SCRIPT = re.compile(
    r"""<code>[^<\n]*</code> | <[^>]*> | [a-z]{3}\w*  # inline code, tags and names such as case5_pjm stay as they are
    | (?P<sign>[_^]) (?: \{(?P<group>[^}]*)\} | (?P<letters>[a-z]+) )""",
    re.VERBOSE,
)


def on_files(files, config):
    for source, name in OUTSIDE.items():
        files.append(File.generated(config, name, abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "reference.md":
        markdown = ENTRY.sub(docstrings, markdown)
    source = Path(page.file.abs_src_path).parent
    markdown = re.sub(r"(?<=\]\()(?!https?:)[^)#]+", lambda link: in_site(source / link[0]), markdown)
    return re.sub(r"^\|.*", with_bare_pipes, markdown, flags=re.MULTILINE)


def on_page_content(html, page, **_):
    """Formulas are plain text, such as V_i e^{jθ}, so they need no typesetter. Here they get their small letters."""
    return SCRIPT.sub(lowered_or_raised, html) if page.file.src_uri in WITH_FORMULAS else html


def lowered_or_raised(found):
    tag = {"_": "sub", "^": "sup"}.get(found["sign"])
    return f"<{tag}>{found['group'] or found['letters']}</{tag}>" if tag else found[0]


def docstrings(entry):
    """An entry of the reference links to a name's source, and may go on to name some of its members."""
    members = re.findall(r"`(\w+)`", entry[2])
    return f"::: sbb_lrqc.{entry[1]}\n    options:\n      members: {members}\n      inherited_members: {members}\n"


def in_site(target):
    """Every page is at the top of the site. What is outside it keeps a path that MkDocs reports as broken."""
    path = target.resolve().relative_to(ROOT.resolve()).as_posix()
    return OUTSIDE.get(path) or (path.removeprefix("docs/") if path.startswith("docs/") else f"../{path}")


def with_bare_pipes(row):
    """In a table's code, a Git host needs a backslash before a pipe, and MkDocs would show it."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])
