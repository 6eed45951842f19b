"""Systems whose components differ in size, such as a temperature and a trace of a species.

The norm of such a state is that of its largest component. So the build works on each component in
units of its own change, and the tolerance then holds for each.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..linalg.factor import is_symmetric
from ..model.affine import Affine
from ..model.problem import Problem
from .frames.background import components
from .frames.recording import Recording, rough_norms
from .view import View

_UNBALANCED = 5.0  # the ratio of two components' changes from which they are scaled
_LOOKS = 16  # states of a solve that show those changes


def may_be_unbalanced(problem: Problem) -> bool:
    """The components of a linear problem with no names, such as displacements, count as one."""
    is_named = problem.geometry is not None and problem.geometry.names is not None
    is_system = len(components(problem)) > 1 and problem.second_order is None
    return is_system and (is_named or bool(problem.nonlinear))


def find_scales(problem: Problem, pilot: Recording) -> Array:
    """A power of two for each entry of a state, (d,); or nothing if the components are alike."""
    scheme, groups = problem.scheme, components(problem)
    steps = np.unique(np.linspace(scheme.first_shown, scheme.steps, _LOOKS).astype(int))
    states, sizes = np.array([pilot.state(k) for k in steps]), []
    for entries in groups:
        own = np.zeros_like(states)
        own[:, entries] = states[:, entries]
        size = rough_norms(problem, own).max()
        own[:, entries] -= states[:, entries].mean()
        change = rough_norms(problem, own).max()
        sizes.append(change if change > 1e-9 * size else size)
    known = [size for size in sizes if size > 0]
    if not known or max(known) < _UNBALANCED * min(known):
        return np.zeros(0)
    scales = np.ones(problem.size)
    for entries, size in zip(groups, sizes, strict=True):
        scales[entries] = 2.0 ** np.round(np.log2((size or max(known)) / max(known)))
    # A mass that couples the components would lose its symmetry.
    masses = (problem.inner, *(part[0] for part in problem.mass.parts))
    return scales if all(is_symmetric(_similar(m, scales)) for m in masses) else np.zeros(0)


def balanced(problem: Problem, scales: Array) -> tuple[Problem, View]:
    """The problem for u / scales, with each equation divided likewise."""
    up, down = sparse.diags_array(scales), sparse.diags_array(1 / scales)

    def each(terms: Affine, change: Any) -> Affine:
        parts = tuple([change(piece) for piece in part] for part in terms.parts)
        return Affine(terms.coefficients, parts)

    working = replace(
        problem,
        mass=each(problem.mass, lambda matrix: _similar(matrix, scales)),
        operator=each(problem.operator, lambda matrix: _similar(matrix, scales)),
        source=each(problem.source, lambda vector: vector / scales),
        initial=each(problem.initial, lambda vector: vector / scales),
        lifting=each(problem.lifting, lambda vector: vector / scales),
        outputs={
            name: each(o, lambda vector: vector * scales) for name, o in problem.outputs.items()
        },
        nonlinear=tuple(
            replace(term, test=down @ term.test, inputs=tuple(m @ up for m in term.inputs))
            for term in problem.nonlinear
        ),
    )
    working.factoriser = problem.factoriser
    return working, View(inner=up @ problem.inner @ up, reach=float(scales.max()), scales=scales)


def _similar(matrix: Sparse, scales: Array) -> Sparse:
    return sparse.csr_array(sparse.diags_array(1 / scales) @ matrix @ sparse.diags_array(scales))
