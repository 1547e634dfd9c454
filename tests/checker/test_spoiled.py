"""A spoiled certificate is refused, or proves only what is true."""

import copy
import math

import msgpack
import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.checker import records as reading
from sbb_lrqc.checker.records import END, TITLE, VERSION, framed, read_records

NETWORK = sbb_lrqc.load("case5_pjm")
OPTIMUM = 17551.8915


def solved(folder, network, **options):
    sbb_lrqc.solve(network, workers=1, certificate=folder / "good.proof", **options)
    with (folder / "good.proof").open("rb") as stream:
        return list(read_records(stream))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proofs")
    return solved(folder, NETWORK), solved(folder, NETWORK, tightening=False, cliques=False, node_limit=15)


@pytest.fixture
def tightened(originals):
    return copy.deepcopy(originals[0])


@pytest.fixture
def branched(originals):
    return copy.deepcopy(originals[1])


def content(records):
    return TITLE + VERSION + b"".join(map(framed, records)) + END


@pytest.fixture
def verify(tmp_path):
    def run(records, network=NETWORK):
        (tmp_path / "x.proof").write_bytes(records if isinstance(records, bytes) else content(records))
        return sbb_lrqc.verify(network, tmp_path / "x.proof")

    return run


def change(record, name, how):
    kind, data = record[name]
    record[name] = [kind, np.asarray(how(np.frombuffer(data, kind).copy()), kind).tobytes()]


def rejection(result):
    assert (result.status, result.lower_bound, result.upper_bound) == ("rejected", None, None)
    return result.message


def test_the_bound_is_the_proven_one_whatever_lower_one_is_claimed(tightened, verify):
    proven = verify(tightened).lower_bound
    tightened[0]["claim"] = 0.0
    assert verify(tightened).lower_bound == proven == pytest.approx(OPTIMUM * (1 - 5e-5), rel=5e-5)


@pytest.mark.parametrize("claim", [OPTIMUM + 0.01, math.inf, math.nan])
def test_a_raised_bound(tightened, branched, verify, claim):
    for records in (tightened, branched):
        records[0]["claim"] = claim
        assert "and the claim is" in rejection(verify(records))


def test_a_dropped_child_or_split(branched, verify):
    kinds = [record["kind"] for record in branched]
    assert rejection(verify(branched[:-1])) == "The proof ends with 1 of its boxes still open."
    assert rejection(verify([*branched, {"kind": "close"}])).endswith("no box is open.")
    del branched[kinds.index("split")]
    assert rejection(verify(branched)).startswith("Step ")


def test_a_limit_narrowed_too_far(tightened, verify):
    side = np.frombuffer(tightened[1]["side"][1], "<i4")
    change(tightened[1], "limit", lambda limit: limit + np.where(side, -0.2, 0.2))
    assert rejection(verify(tightened)).startswith("Step 1 (bound) fails: a slice that it cuts off is bounded by")


def test_steps_out_of_order(verify, tmp_path):
    """Without cliques it takes several rounds, and each rests on the limits of the one before."""
    header, *steps, close = solved(tmp_path, NETWORK, cliques=False, node_limit=1, gap=0.01)
    assert len(steps) > 1 and rejection(verify([header, *reversed(steps), close])).startswith("Step ")


@pytest.mark.parametrize(
    ("name", "how", "cause"),
    [
        ("values", lambda values: -abs(values), "an inequality's multiplier is negative"),
        ("values", lambda values: np.r_[np.nan, values[1:]], "a multiplier is not finite"),
        ("values", lambda values: np.r_[np.inf, values[1:]], "a multiplier is not finite"),
        ("values", lambda values: 0 * values, "is bounded by"),
        ("costed", lambda costed: 0 * costed, "is bounded by -inf"),
        ("rows", lambda rows: rows + 10**6, "a constraint that does not exist"),
        ("rows", lambda rows: rows - 10**6, "a constraint that does not exist"),
        ("rows", lambda rows: 0 * rows, "not in rising order"),
        ("limit", lambda limit: limit * np.nan, "a new limit is not a number"),
        ("coordinate", lambda at: -1 - at, "a limit that does not exist"),
        ("side", lambda side: side + 2, "a limit that does not exist"),
        ("lagrangian", lambda k: k + 200, "a limit that does not exist"),
    ],
)
def test_a_spoiled_step(tightened, verify, name, how, cause):
    change(tightened[1], name, how)
    assert (message := rejection(verify(tightened))).startswith("Step 1 (bound)") and cause in message


@pytest.mark.parametrize("spoil", [{"value": math.nan}, {"coordinate": -1}, {"coordinate": 10**6}])
def test_a_spoiled_split(branched, verify, spoil):
    next(record for record in branched if record["kind"] == "split").update(spoil)
    assert "no such coordinate or value" in rejection(verify(branched))


@pytest.mark.parametrize(
    ("name", "how", "cause"),
    [
        ("loop_sign", lambda signs: np.r_[-signs[0], signs[1:]], "not closed"),
        ("loop_pair", lambda pairs: pairs + 100, "unknown pairs"),
        ("pair_i", lambda buses: buses - 9, "unknown buses"),
    ],
)
def test_a_spoiled_header(tightened, verify, name, how, cause):
    change(tightened[0], name, how)
    assert cause in rejection(verify(tightened))


@pytest.mark.parametrize("count", [-1, 100])
def test_a_header_that_counts_loops_that_it_lacks(tightened, verify, count):
    tightened[0]["early_loops"] = count
    assert rejection(verify(tightened)) == "The header counts loops that it does not have."


@pytest.mark.parametrize("factor", [0.9999, math.nan])
def test_a_cheaper_point_that_is_not_feasible(tightened, verify, factor):
    change(tightened[0]["point"], "pg", lambda pg: factor * pg)
    assert "point breaks a constraint" in rejection(verify(tightened))


def test_another_network(tightened, verify):
    cheaper = NETWORK.edit(branch={6: {"rating": 400}})
    with pytest.raises(sbb_lrqc.InputError, match="certificate of another problem"):
        verify(tightened, cheaper)
    tightened[0]["network"] = cheaper.hash  # the point is still feasible there, and the bound is not true
    assert "and the claim is" in rejection(verify(tightened, cheaper))


def test_a_proof_that_claims_nothing_proves_only_what_is_true_however_its_numbers_change(originals, verify):
    rng, bounds = np.random.default_rng(0), []
    for trial in range(16):
        records = copy.deepcopy(originals[trial % 2])
        records[0] |= {"claim": -math.inf, "point": None}
        noise, name = 10.0 ** -(trial // 4 * 2), ("values", "limit")[trial // 2 % 2]
        for record in (record for record in records if record["kind"] == "bound"):
            change(record, name, lambda x, noise=noise: x * np.exp(noise * rng.normal(size=len(x))))
        bounds.append(verify(records).lower_bound or -math.inf)
    assert 0.999 * OPTIMUM < max(bounds) <= OPTIMUM


def test_a_file_that_is_cut_short_or_has_a_wrong_byte_is_bad_input(tightened, verify):
    good, rng = content([tightened[0], tightened[1]]), np.random.default_rng(0)
    for at in [*range(40), *rng.integers(len(good), size=30), len(good) - len(END), len(good) - 1]:
        for spoiled in (good[:at], good[:at] + bytes([good[at] ^ 1 << rng.integers(8)]) + good[at + 1 :]):
            with pytest.raises(sbb_lrqc.InputError, match=r"x\.proof: (not a certificate|its format|.* damaged)"):
                verify(spoiled)


def test_a_field_of_another_type_is_bad_input(branched, verify):
    junk = [None, True, "x", b"x", [], ["<f8", b"x"], ["|O", bytes(8)], {"a": 1}, msgpack.ExtType(1, b"x"), [[1, 2, 3]]]
    first = {record["kind"]: k for k, record in reversed(list(enumerate(branched)))}
    fields = [(k, name) for k in first.values() for name in branched[k] if name != "point" and (k or name != "kind")]
    for trial, (k, name) in enumerate(fields * 2):
        records = [*branched[:k], branched[k] | {name: junk[trial % len(junk)]}, *branched[k + 1 :]]
        with pytest.raises(sbb_lrqc.InputError):
            verify(records)


def test_random_changes_behind_a_good_checksum_never_crash_or_prove_too_much(branched, verify):
    rng, bounds = np.random.default_rng(1), []
    records = [branched[0] | {"claim": -math.inf}, next(r for r in branched if r["kind"] == "bound"), {"kind": "close"}]
    for trial in range(150):
        packed = [bytearray(msgpack.packb(record)) for record in records]
        packed[trial % 2][rng.integers(len(packed[trial % 2]))] = rng.integers(256)
        frames = (reading.FRAME.pack(len(each), reading.zlib.crc32(each)) + each for each in packed)
        try:
            bounds.append(verify(TITLE + VERSION + b"".join(frames) + END).lower_bound or -math.inf)
        except sbb_lrqc.InputError:
            bounds.append(math.nan)
    assert np.nanmax(bounds) <= OPTIMUM and 10 < np.isnan(bounds).sum() < 140


def test_a_huge_file_or_record_is_refused_before_it_is_read(tmp_path, verify):
    with (tmp_path / "huge.proof").open("wb") as stream:
        stream.write(TITLE + VERSION)
        stream.truncate(reading.LARGEST_FILE + 1)  # sparse
    with pytest.raises(sbb_lrqc.InputError, match="at most 32 GiB"):
        sbb_lrqc.verify(NETWORK, tmp_path / "huge.proof")
    (tmp_path / "huge.proof").unlink()
    with pytest.raises(sbb_lrqc.InputError, match="at byte 23 is unreadable"):
        verify(TITLE + VERSION + reading.FRAME.pack(2**32 - 1, 0) + END)
