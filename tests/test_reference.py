"""docs/reference.md has every public name, and the docstrings that it shows explain every keyword."""

import inspect
import re
from itertools import product
from pathlib import Path
from pkgutil import resolve_name

import pytest

import sbb_lrqc

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
ENTRIES = re.findall(r"^- \[`([\w.]+)`\]\((.*?)\)(.*(?:\n  .*)*)", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
SOURCES = {name: source for name, source, _ in ENTRIES}
MEMBERS = [f"{name}.{member}" for name, _, rest in ENTRIES for member in re.findall(r"`(\w+)`", rest)]
PUBLIC = [name for name in sbb_lrqc.__all__ if name != "__version__"] + [f"plots.{n}" for n in sbb_lrqc.plots.__all__]


def named(name):
    return resolve_name(f"sbb_lrqc.{name}")


def explained(function):
    """The keywords under `Args:` that have some words after them."""
    section = re.search(r"^Args:\n((?:    .*\n?)+)", inspect.getdoc(function) or "", re.MULTILINE)
    return set(re.findall(r"^    \**(\w+):(?: |\n {8})\S", section[1], re.MULTILINE)) if section else set()


def test_the_reference_lists_every_public_name_once():
    """And the classes from which the results inherit their attributes."""
    public = [named(name) for name in PUBLIC]
    bases = {base for each in public if inspect.isclass(each) for base in each.__mro__ if base not in public}
    inherited = [f"{base.__module__}.{base.__name__}" for base in bases if issubclass(base, sbb_lrqc.Result)]
    expected = PUBLIC + [name.removeprefix("sbb_lrqc.") for name in inherited]
    assert sorted(name for name, _, _ in ENTRIES) == sorted(expected)


def test_the_reference_lists_every_way_to_export_or_save():
    """For a class, or for one that it inherits from."""
    listed = {(named(owner), member) for owner, _, member in (name.rpartition(".") for name in MEMBERS)}
    classes = filter(inspect.isclass, map(named, PUBLIC))
    exports = [(owner, member) for owner in classes for member in dir(owner) if member.startswith(("to_", "save"))]
    assert (sbb_lrqc.SolveResult, "to_pandapower") in exports
    assert [(owner, member) for owner, member in exports if listed.isdisjoint(product(owner.__mro__, [member]))] == []


def test_each_entry_links_to_its_source():
    linked = {name: (PAGE.parent / source).resolve().parts[-2:] for name, source in SOURCES.items()}
    assert linked == {name: Path(inspect.getfile(inspect.unwrap(named(name)))).parts[-2:] for name in SOURCES}


def test_every_entry_has_a_docstring():
    """A dataclass without one gets its signature instead."""
    texts = {name: named(name).__doc__ for name in [*SOURCES, *MEMBERS]}
    assert [name for name, text in texts.items() if not text or re.match(r"\w+\(", text)] == []


@pytest.mark.parametrize("name", [name for name in [*PUBLIC, *MEMBERS] if inspect.isroutine(named(name))])
def test_the_docstring_explains_every_keyword_and_no_other(name):
    function = named(name)
    assert explained(function) == inspect.signature(function).parameters.keys() - {"self"}


def test_a_keyword_that_is_only_mentioned_is_not_explained():
    def function():
        """Takes `gap`.

        Args:
            bare:
            short: A few words,
                wrapped: and more.
            below:
                On the next line.

        Returns:
            other: A section of its own.
        """

    assert explained(function) == {"short", "below"}
