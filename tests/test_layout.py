"""A folder imports only the folders before it, and no files import each other in a circle, lazily or not."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sbb_lrqc"
LEAVES = ["_version", "errors", "arrays", "budget", "memory"]
CORE = ["network", "formats", "checker", "envelopes", "ipopt", "conic", "relaxations", "nlp", "workers"]
SEARCH = ["certificate", "tightening", "search"]
# The package's own names are the whole library, which only the command line may use.
ORDER = [*LEAVES, *CORE, *SEARCH, "results", "plots", "report", "export", "api", "__init__", "cli", "__main__"]
ONLY = {"checker": ["network"], "envelopes": [], "ipopt": [], "conic": ["ipopt"], "workers": []}  # and the leaves


def imports(package):
    """For each module, as a tuple of names, the modules of the package that it imports anywhere in its text."""
    paths = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}

    def home(name):
        """The longest start of a dotted name that is a module."""
        return next((m for m in (name, (*name, "__init__")) if m in paths), None) or home(name[:-1])

    def names(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (f"{prefix}{alias.name}".split(".") for alias in node.names)

    return {module: {home(tuple(n[1:])) for n in names(path) if n[0] == package.name} for module, path in paths.items()}


@pytest.fixture(scope="module")
def graph():
    return imports(PACKAGE)


def test_imports_point_one_way(graph):
    for (part, *rest), imported in graph.items():
        assert part in ORDER, f"{part} has no place in the order"
        allowed = {part, *LEAVES, *ONLY[part]} if part in ONLY else set(ORDER[: ORDER.index(part) + 1])
        assert {other[0] for other in imported} <= allowed, (part, *rest)


def test_no_files_import_each_other_in_a_circle(graph):
    assert set(TopologicalSorter(graph).static_order()) == set(graph)  # a circle raises an error that names it


def test_lazy_imports_and_subfolders_are_seen(tmp_path):
    (tmp_path / "p" / "sub").mkdir(parents=True)
    (tmp_path / "p" / "a.py").write_text("def f():\n    from p.sub import b")
    (tmp_path / "p" / "sub" / "b.py").write_text("from p.a import f")
    assert imports(tmp_path / "p") == {("a",): {("sub", "b")}, ("sub", "b"): {("a",)}}
