"""A relaxation as a Pyomo model: the very rows that our engines solve, under the names of their blocks."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.cones import Kind
from sbb_lrqc.export.ac import Model, indexed_model
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.relaxation import Relaxation


def relaxed_model(relaxation: Relaxation) -> Model:
    """Per unit and in radians, with the index sets of the AC model. Each cone has variables of its own."""
    lifted, program = relaxation.model, relaxation.program
    m = indexed_model(lifted.network, lifted.layout.pairs)
    x = _variables(m, relaxation)
    matrix, offset = program.matrix, program.offset

    def row(r: int) -> Any:
        terms = slice(matrix.indptr[r], matrix.indptr[r + 1])
        return _linear(x, matrix.indices[terms], matrix.data[terms], offset[r])

    for meaning, rows, span in relaxation.explained():
        run, keys = rows.cones, _keys(m, meaning.over, rows.tags)
        firsts = dict(zip(keys, range(span.start, span.stop, run.size), strict=True))
        if run.kind is Kind.SECOND_ORDER:
            _cone(m, run.name, {key: [row(r + k) for k in range(run.size)] for key, r in firsts.items()})
        else:
            upper = 0 if run.kind is Kind.ZERO else None
            m.add_component(run.name, pyo.Constraint(keys, rule={key: (0, row(r), upper) for key, r in firsts.items()}))

    _quantities(m, lifted, x)
    columns = np.flatnonzero(relaxation.objective.cost)
    m.cost = pyo.Objective(expr=_linear(x, columns, relaxation.objective.cost[columns], relaxation.objective.constant))
    return m


def _variables(m: Model, relaxation: Relaxation) -> list[Any]:
    """One Pyomo variable for each column. Only the bounds that the engines impose are set, so the values agree."""
    program = relaxation.program
    x: list[Any] = []
    fixed = program.lower == program.upper
    lower = np.where(program.imposes_lower | fixed, program.lower, -np.inf).tolist()
    upper = np.where(program.imposes_upper | fixed, program.upper, np.inf).tolist()
    for block in relaxation.model.variables:
        keys, start = _keys(m, block.over or Element.PAIR, block.tags), len(x)
        if keys and not block.imposes_lower and not program.used[start : start + len(keys)].any():  # such as V in `soc`
            x += [None] * len(keys)
            continue
        variable = pyo.Var(keys, bounds={key: (lower[start + k], upper[start + k]) for k, key in enumerate(keys)})
        m.add_component(block.name, variable)
        x += [variable[key] for key in keys]
    return x


def _cone(m: Model, name: str, entries: dict[Any, list[Any]]) -> None:
    """t_0 ≥ ‖(t_1, …)‖ over plain variables: the form in which solvers recognise a cone."""
    flat = {(*_tuple(key), k): entry for key, cone in entries.items() for k, entry in enumerate(cone)}
    t = pyo.Var(list(flat), bounds={key: (0 if key[-1] == 0 else None, None) for key in flat}, initialize=1.0)
    m.add_component(f"{name}_term", t)
    m.add_component(f"{name}_link", pyo.Constraint(list(flat), rule={key: t[key] == flat[key] for key in flat}))
    norms = {
        key: sum(t[*_tuple(key), k] ** 2 for k in range(1, len(cone))) <= t[*_tuple(key), 0] ** 2
        for key, cone in entries.items()
    }
    m.add_component(name, pyo.Constraint(list(norms), rule=norms))


def _quantities(m: Model, lifted: Lifted, x: list[Any]) -> None:
    size, power = len(lifted.network.branches), lifted.ends.power
    named: dict[str, tuple[Any, Affine]] = {
        "c": (m.pairs, lifted.product.real),
        "s": (m.pairs, lifted.product.imag),
        "pf": (m.branches, power[:size].real),
        "qf": (m.branches, power[:size].imag),
        "pt": (m.branches, power[size:].real),
        "qt": (m.branches, power[size:].imag),
    }
    for name, (index, value) in named.items():
        rule = {key: _linear(x, value.columns[r], value.coefs[r], value.constant[r]) for r, key in enumerate(index)}
        m.add_component(name, pyo.Expression(index, rule=rule))


def _linear(x: list[Any], columns: Ints, coefs: Floats, constant: float) -> Any:
    kept = coefs != 0
    return LinearExpression(
        constant=float(constant), linear_coefs=coefs[kept].tolist(), linear_vars=[x[c] for c in columns[kept]]
    )


def _keys(m: Model, over: Element, tags: Ints) -> list[Any]:
    """Each tag's label in the case file, with a running number if a tag repeats."""
    labels: list[Any] = list(
        {
            Element.BUS: m.buses,
            Element.PAIR: m.pairs,
            Element.END: ((row, end) for end in ("from", "to") for row in m.branches),
            Element.GENERATOR: m.generators,
            Element.OUTPUT: ((part, row) for part in "pq" for row in m.generators),
            Element.DCLINE: m.dclines,
            Element.CONTROL: range(tags.max(initial=-1) + 1),
        }[over]
    )
    if len(set(tags.tolist())) == len(tags):
        return [labels[tag] for tag in tags]
    numbers: defaultdict[int, Iterator[int]] = defaultdict(count)
    return [(*_tuple(labels[tag]), next(numbers[tag])) for tag in tags.tolist()]


def _tuple(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)
