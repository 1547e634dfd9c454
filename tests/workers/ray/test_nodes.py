"""A node must have the run's own source, and its engine."""

import re
import shutil
import socket
import sys
from functools import partial

import pytest

import sbb_lrqc
from sbb_lrqc import InputError
from sbb_lrqc.workers.ray.source import PACKAGE, engine_hash, source_hash
from tests.ray_cluster import RayCluster

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the test cluster reads /proc")
NAMED = rf"^the Ray node {socket.gethostname()} \(id [0-9a-f]{{8}}\) "
COMMANDS = {"solve": sbb_lrqc.solve, "tighten": sbb_lrqc.tighten, "study": partial(sbb_lrqc.study, relaxations="soc")}


def install(folder):
    return shutil.copytree(PACKAGE, folder / "sbb_lrqc", ignore=shutil.ignore_patterns("cpp", "__pycache__"))


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    """The folder from which the only node of the default cluster imports first."""
    folder = tmp_path_factory.mktemp("node")
    with RayCluster(nodes=0) as cluster, cluster.as_default():
        cluster.add_node(first_on_path=folder)
        yield folder


@pytest.fixture
def package(node):
    """The node's own copy of the package, without the native engine."""
    (node / "_sbb_lrqc_native.py").write_text("raise ImportError('not built')")
    yield install(node)
    shutil.rmtree(node / "sbb_lrqc")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_node_without_the_engine_is_refused(package, command):
    with pytest.raises(InputError, match=NAMED + r"lacks the native engine \(not built\)"):
        COMMANDS[command]("plain", ray="auto")


def test_a_node_without_the_engine_serves_a_run_that_needs_none(package):
    assert sbb_lrqc.solve("plain", ray="auto", engine="clarabel").status == "optimal"


def test_a_node_whose_engine_was_built_from_other_source_is_refused(node, package):
    fake = "import sys\nsys.modules[__name__ + '.baseline'] = sys.modules[__name__]\nsource_hash = 'other'"
    (node / "_sbb_lrqc_native.py").write_text(fake)
    with pytest.raises(InputError, match=NAMED + r"has a native engine that was built from other C\+\+"):
        sbb_lrqc.solve("plain", ray="auto")


def test_the_engine_knows_the_hash_of_its_source():
    assert re.fullmatch("[0-9a-f]{64}", engine_hash())


def test_a_node_with_other_source_and_the_same_version_is_refused(package):
    with (package / "conic" / "safe.py").open("a") as file:
        file.write("MARGIN = 0\n")
    with pytest.raises(InputError, match=NAMED + f"has other source code of sbb-lrqc than this run, in {package};"):
        sbb_lrqc.solve("plain", ray="auto", engine="clarabel")


def test_a_node_too_old_to_have_a_hash_is_refused(package):
    (package / "workers" / "ray" / "source.py").unlink()
    with pytest.raises(InputError, match=NAMED + "has other source code"):
        sbb_lrqc.solve("plain", ray="auto")


def test_a_node_without_the_package_is_refused(package):
    (package / "__init__.py").write_text("raise ModuleNotFoundError(\"No module named 'sbb_lrqc'\")")
    with pytest.raises(InputError, match=NAMED + "needs sbb-lrqc .* installed: No module named 'sbb_lrqc'"):
        sbb_lrqc.solve("plain", ray="auto")


def test_the_hash_sees_a_modules_name_but_no_stray_file_or_line_ending(tmp_path):
    same, renamed = install(tmp_path / "same"), install(tmp_path / "renamed")
    (same / ".#errors.py").symlink_to("an editor's lock")
    (same / "errors.py").write_text((same / "errors.py").read_text(), newline="\r\n")
    (renamed / "errors.py").rename(renamed / "errors2.py")
    assert source_hash(same) == source_hash() != source_hash(renamed)
