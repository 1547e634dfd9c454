"""The way into the dual of a Gram cone, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic import gram as module
from sbb_lrqc.conic.gram import Gram

ORDER, FORMS = 5, 9


def random_gram(rng, spread=0.0):
    """The squared lengths, and forms whose sizes span `spread` decades. The last four forms are squares."""

    def forms():
        values = rng.normal(size=(FORMS, ORDER)) + 1j * rng.normal(size=(FORMS, ORDER))
        return values * (rng.random(values.shape) < 0.6) * 10 ** rng.uniform(0, spread, (FORMS, 1))

    left, right = forms(), forms()
    right[-4:] = left[-4:]
    left, right = (sparse.csr_array(np.vstack([np.eye(ORDER), each])) for each in (left, right))
    return Gram(left, right, np.ones(ORDER + FORMS))


def is_exactly_semidefinite(gram, weights):
    """By elimination in fractions, on the real matrix of the forms."""

    def real_rows(matrix):
        dense = matrix.toarray()
        both = np.array([np.c_[dense.real, -dense.imag], np.c_[dense.imag, dense.real]])
        return np.vectorize(Fraction)(both)

    exact = np.vectorize(Fraction)(weights)[:, None]
    half = sum(a.T @ (exact * b) for a, b in zip(real_rows(gram.left), real_rows(gram.right), strict=True))
    rest = half + half.T
    while len(rest):
        pivot, column, rest = rest[0, 0], rest[1:, 0], rest[1:, 1:]
        if pivot < 0 or (pivot == 0 and column.any()):
            return False
        rest = rest - np.outer(column, column) / (pivot or 1)
    return True


def barely_singular(gram, rng):
    """Four squares, less a little, make a matrix of order five whose least eigenvalue is lost in rounding."""
    weights = np.r_[np.zeros(ORDER + FORMS - 4), rng.uniform(0.5, 2, 4)]
    weights[:ORDER] = -1e-17 * abs(gram.matrix(weights).diagonal())
    return weights


def test_the_matrix_gives_the_weighted_values():
    rng = np.random.default_rng(0)
    gram, weights = random_gram(rng), rng.normal(size=ORDER + FORMS)
    factor = rng.normal(size=(ORDER, 3)) + 1j * rng.normal(size=(ORDER, 3))
    assert np.trace(factor.conj().T @ gram.matrix(weights) @ factor) == pytest.approx(weights @ gram.values(factor))


@pytest.mark.parametrize("spread", [0, 6])
def test_any_weights_are_brought_into_the_dual_cone(spread):
    rng, outside = np.random.default_rng(spread), 0
    for _ in range(10):
        gram = random_gram(rng, spread)
        for weights in (rng.normal(size=ORDER + FORMS), barely_singular(gram, rng)):
            inside = gram.inside(weights)
            outside += not is_exactly_semidefinite(gram, weights)
            assert is_exactly_semidefinite(gram, inside)
            assert (inside[ORDER:] == weights[ORDER:]).all()
    assert outside > 15


def test_terms_that_cancel_are_covered():
    """Rounding makes the computed matrix far smaller than its error."""
    rng = np.random.default_rng(1)
    for _ in range(10):
        form = rng.normal(size=(1, ORDER)) + 1j * rng.normal(size=(1, ORDER))
        rows = sparse.csr_array(np.vstack([np.eye(ORDER), form, 3 * form]))
        gram, weights = Gram(rows, rows, np.ones(ORDER + 2)), np.r_[np.zeros(ORDER), 9e8, -1e8]
        assert is_exactly_semidefinite(gram, gram.inside(weights))


def test_the_factorisation_needs_no_trust(monkeypatch):
    rng = np.random.default_rng(2)
    for _ in range(10):
        gram, wrong = random_gram(rng), rng.normal(size=(ORDER, ORDER)) + 1j * rng.normal(size=(ORDER, ORDER))
        monkeypatch.setattr(module, "_nearby_cholesky", lambda *_, wrong=wrong: sparse.csr_array(wrong))
        assert is_exactly_semidefinite(gram, gram.inside(rng.normal(size=ORDER + FORMS)))


def test_weights_that_are_inside_already_lose_next_to_nothing():
    rng = np.random.default_rng(3)
    gram = random_gram(rng)
    weights = barely_singular(gram, rng)
    assert gram.inside(weights) == pytest.approx(weights, abs=1e-10)


def test_a_result_is_remembered_only_as_it_is():
    rng = np.random.default_rng(4)
    gram = random_gram(rng)
    weights = rng.normal(size=ORDER + FORMS)
    inside = gram.inside(weights)
    assert (gram.inside(inside) == inside).all()
    assert is_exactly_semidefinite(gram, gram.inside(weights))
    inside[0] -= 1e3
    assert is_exactly_semidefinite(gram, gram.inside(inside))


def test_a_budget_that_has_ended_still_gives_a_point_of_the_cone():
    rng = np.random.default_rng(5)
    gram = random_gram(rng)
    assert is_exactly_semidefinite(gram, gram.inside(rng.normal(size=ORDER + FORMS), budget=Budget(0)))
