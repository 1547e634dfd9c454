"""Finding the installed Ipopt, and choosing its linear solver."""

import sys
from importlib.machinery import EXTENSION_SUFFIXES

import pytest

import sbb_lrqc
from sbb_lrqc import InputError
from sbb_lrqc.ipopt import running
from sbb_lrqc.ipopt.library import _library, _library_file, minimise


@pytest.mark.parametrize(("compiled", "shim"), [("cyipopt", "."), (".", "cyipopt")], ids=["cyipopt", "cyipopt-wheels"])
def test_the_compiled_module_is_found_and_not_its_namesake(compiled, shim, tmp_path, monkeypatch):
    (tmp_path / "cyipopt").mkdir()
    module = tmp_path / compiled / f"ipopt_wrapper{EXTENSION_SUFFIXES[0]}"
    for file in (module, tmp_path / shim / "ipopt_wrapper.py", tmp_path / "cyipopt" / "__init__.py"):
        file.touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cyipopt", raising=False)
    assert _library_file() == module
    with pytest.raises(InputError, match=f"cannot load Ipopt: .*{module.name}"):
        _library.__wrapped__()
    module.unlink()
    with pytest.raises(InputError, match="Ipopt is missing"):
        _library_file()


@pytest.mark.parametrize(("chosen", "name", "tuned"), [("", "mumps", True), ("MA57", "ma57", False)])
def test_the_environment_chooses_the_linear_solver_and_only_mumps_gets_its_options(chosen, name, tuned, monkeypatch):
    seen = {}

    def with_mumps(program, x, options):
        seen.update(options)
        return minimise(program, x, options | {"linear_solver": "mumps"})

    monkeypatch.setattr(running, "minimise", with_mumps)
    monkeypatch.setenv("SBB_LRQC_LINEAR_SOLVER", chosen)
    sbb_lrqc.local("plain")
    assert (seen["linear_solver"], "mumps_pivot_order" in seen) == (name, tuned)


@pytest.mark.parametrize("command", [sbb_lrqc.local, sbb_lrqc.solve])
@pytest.mark.parametrize(("name", "complaint"), [("ma99", "refuses the option"), ("pardiso", "cannot load")])
def test_a_linear_solver_that_ipopt_lacks_is_named(command, name, complaint, monkeypatch):
    monkeypatch.setenv("SBB_LRQC_LINEAR_SOLVER", name)
    with pytest.raises(InputError, match=f"{complaint} .* '{name}'"):
        command("plain")
