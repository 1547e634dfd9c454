"""Cases out, and files that survive a failed write."""

import errno
import os
import stat

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import check_writable, write_atomic
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.tables.columns import Branch, Bus, Gen
from sbb_lrqc.formats.writing.matpower import with_limits, write_case
from sbb_lrqc.network.point import OperatingPoint, branch_flows
from tests.cases import THREE_BUS, load_text, random_case, random_network

INF = np.inf
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, pipes and permissions")
AWKWARD = (
    THREE_BUS
    + """
mpc.bus = [99 4 1 1 0 0 1 1 0 230 1 1.1 0.9; mpc.bus];
mpc.bus(2, 9) = 100/7;
mpc.gen = [7 5 5 NaN 0 1 100 0 9 0; mpc.gen];
mpc.gen(2, 4) = Inf;
mpc.gencost = mpc.gencost([1 1 2], :);
mpc.branch = [99 7 0 1 0 0 0 0 0 0 1 0 0; mpc.branch];
mpc.bus_name = {'it''s'; '100 %'; 'é'; '];'};
mpc.notes.table = {'a', 1; 'b', [1 2]};
mpc.notes.nested = {struct('k', {{'x'}})};
mpc.dcline = [10 30 1 5 5];
mpc.f = 123;
"""
)


def reread(folder, network, point=None, **options):
    write_case(folder / "out.m", network, point, **options)
    return load(folder / "out.m", ignore=network.source.get("ignored", ()))


def test_all_data_survives(tmp_path):
    network = load_text(tmp_path, AWKWARD, ignore="all")
    again = reread(tmp_path, network)
    assert again.hash == network.hash
    assert_equal({**again.source, "gen": again.source["gen"][:, :10]}, dict(network.source))
    assert "--ignore dcline" in (tmp_path / "out.m").read_text(encoding="utf-8")


def test_a_solved_case(tmp_path):
    network = load_text(tmp_path, AWKWARD, ignore="all")
    vm, va = np.array([1.02, 1.01, 0.99]), np.radians([100 / 7 + 1e-7, 13, 9])
    point = OperatingPoint(vm, va, np.array([0.7, 0.4]), np.array([0.1, 0.2]), np.array([1500, 1600, 1700 + 50j]))
    again = reread(tmp_path, network, point)
    bus, gen, branch = (again.source[name] for name in ("bus", "gen", "branch"))
    assert again.hash == network.hash and "f" not in again.source
    assert_allclose(bus[3, [Bus.VM, Bus.VA, Bus.LAM_P, Bus.LAM_Q]], [0.99, 9, 17, 0.5])
    assert_allclose(gen[:, [Gen.PG, Gen.QG, Gen.VG]], [[0, 0, 1], [70, 10, 1.02], [40, 20, 1.01]])
    sf, st = branch_flows(network, point)
    assert_allclose(branch[:, Branch.PF] + 1j * branch[:, Branch.QF], np.r_[0, 100 * sf])
    assert_allclose(branch[:, Branch.PT] + 1j * branch[:, Branch.QT], np.r_[0, 100 * st])
    assert network.source["bus"][3, Bus.VM] == 1


def test_a_solved_case_has_no_output_from_what_plays_no_part(tmp_path):
    tail = """mpc.bus(4, :) = [99 4 0 0 0 0 1 1 0 230 1 1.1 0.9];
        mpc.gen(3, :) = [99 8 3 9 -9 1 100 1 9 0];
        mpc.gencost(3, :) = mpc.gencost(2, :);
        mpc.dcline = [10 30 0 5 4 2 1 1 1 0 9 -9 9 -9 9 1 0];"""
    network = load_text(tmp_path, THREE_BUS + tail)
    point = OperatingPoint(np.ones(3), np.zeros(3), np.array([0.7, 0.4]), np.array([0.1, 0.2]))
    solved, plain = reread(tmp_path, network, point).source, reread(tmp_path, network).source
    assert_allclose(solved["gen"][:, [Gen.PG, Gen.QG]], [[70, 10], [40, 20], [0, 0]])
    assert_array_equal(solved["dcline"][0, 3:9], [0, 0, 0, 0, 1, 1])
    assert (plain["gen"][2, Gen.PG], plain["dcline"][0, 3]) == (8, 5)


def test_text_cannot_break_out(tmp_path):
    breakout = "'};\nmpc.baseMVA = 1;\rmpc.baseMVA = 2;\u2028\n{\n%{"
    extras = {"name": breakout, "bus_name": [breakout] * 3, breakout: 1, "weights": sparse.eye_array(2)}
    network = load(random_case(0, 3) | extras)
    write_case(path := tmp_path / "2 out; end.m", network, note=breakout)
    again = load(path)
    assert again.hash == network.hash and len(again.source["bus_name"]) == 3
    assert_array_equal(again.source["weights"], np.eye(2))
    assert path.read_text(encoding="utf-8").startswith("function mpc = case_2_out__end\n")


@pytest.mark.parametrize("angle_limits", [True, False])
def test_limits_are_rounded_outward_and_read_back(tmp_path, angle_limits):
    network, rng = random_network(1, 30, angle_limits=angle_limits), np.random.default_rng(0)
    own = network.buses.vmin, network.buses.vmax, network.branches.angmin, network.branches.angmax
    centres = 0.93, 1.07, -0.2, 0.2
    asked = [centre + rng.uniform(-0.05, 0.05, len(limit)) for centre, limit in zip(centres, own, strict=True)]
    tighter = with_limits(network, *asked)
    new = tighter.buses.vmin, tighter.buses.vmax, tighter.branches.angmin, tighter.branches.angmax
    for sign, old, wanted, got in zip([1, -1, 1, -1], own, asked, new, strict=True):
        exact = np.maximum(sign * old, sign * wanted)
        assert (sign * old <= sign * got).all() and (sign * got <= exact).all()
        assert_allclose(sign * got, exact, atol=1e-6, rtol=0)
    assert reread(tmp_path, tighter).hash == tighter.hash != network.hash
    assert_array_equal(with_limits(network, *own).source["branch"], network.source["branch"])


@pytest.mark.parametrize(
    ("own", "asked", "written"),
    [
        ("0 0", [-INF, INF], [0, 0]),
        ("0 0", [0, INF], [0, 360]),
        ("0 0", [0, 0], [-1e-6, 1e-6]),
        ("0 30", [0, 0], [0, 1e-6]),
        ("-30 30", [-1e-9, 0], [-1e-6, 0]),
        ("-360 30", [-200, 10], [-360, 10]),
        ("-1.23456789 5", [-1.2345678, INF], [-1.23456789, 5]),
    ],
)
def test_angle_limits_at_the_edges(tmp_path, own, asked, written):
    network = load_text(tmp_path, f"{THREE_BUS}mpc.branch(:, 12:13) = repmat([{own}], 3, 1);")
    angmin, angmax = np.radians(np.tile(asked, (3, 1))).T
    tighter = with_limits(network, network.buses.vmin, network.buses.vmax, angmin, angmax)
    assert_array_equal(tighter.source["branch"][0, Branch.ANGMIN :], written)
    assert reread(tmp_path, tighter).hash == tighter.hash


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomic(path := tmp_path / "out", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="out: No space left"):
        write_atomic(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@posix
def test_links_and_permissions_are_kept(tmp_path):
    real, link, fresh = tmp_path / "real", tmp_path / "link", tmp_path / "fresh"
    real.touch()
    write_atomic(fresh, b"")
    assert fresh.stat().st_mode == real.stat().st_mode
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomic(link, "new")
    assert link.is_symlink() and real.read_text() == "new" and stat.S_IMODE(real.stat().st_mode) == 0o640


@posix
def test_streams_are_written_in_place(tmp_path, capfd):
    os.mkfifo(pipe := tmp_path / "pipe")
    check_writable(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomic(pipe, "through")
        assert reader.read() == b"through"
    print("before")
    write_atomic("/dev/stdout", "after")
    assert capfd.readouterr().out == "before\nafter"


def test_check_writable(tmp_path):
    check_writable(tmp_path / "new")
    assert not list(tmp_path.iterdir())
    for path, cause in ((tmp_path, "is a folder"), (tmp_path / "no" / "file", "folder does not exist")):
        with pytest.raises(InputError, match=cause):
            check_writable(path)
