"""The one Galerkin projection: from spaces in a frame to the quantities of a `Window`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...base.arrays import Array
from ...linalg.basis import triangle
from ...model.affine import at
from ...online.window import Steps, Window, pack, padded
from .images import Images
from .interpolation import Rule

# The spaces of a window: (rank, n) orthonormal rows for each state, or one for all.
Spaces = Sequence[Array]


def project(
    images: Images, spaces: Spaces, arriving: Array | None, rules: Sequence[Sequence[Rule]]
) -> Window:
    """Reduce one window. Its `frame` is left empty.

    `arriving` is the last space of the window before, and `rules` holds, for each nonlinear term,
    one rule for each step or one for all.
    """
    frame, time = images.frame, images.lifted.problem.time
    count, width = frame.stop - frame.start, len(frame.basis)
    fixed = len(spaces) == 1 and all(len(term) == 1 for term in rules)
    size, masses = padded(max(map(len, spaces))), len(images.lifted.problem.mass)
    new = slice(0 if time.theta > 0 else -masses, None)
    old = slice(0 if time.theta < 1 else -masses, None)

    def terms(atoms: Array, k: int) -> Array:
        if fixed or not frame.operator.moves:
            return atoms
        return np.concatenate([frame.operator.join(atoms[:-masses], k), atoms[-masses:]])

    implicit, explicit, factors = [], [], []
    after = spaces[0] @ images.matrices
    for k in range(1 if fixed else count):
        test = at(spaces, k + 1)
        before, after = after, test @ images.matrices if len(spaces) > 1 else after
        unknown, known = terms(after, k)[new], terms(before, k)[old]
        chosen = [at(term, k) for term in rules]
        further = [
            images.loads if fixed else frame.loads.join(images.loads, k),
            *(time.dt * r.fit @ s for r, s in zip(chosen, images.samples, strict=True)),
        ]
        stacked = np.vstack([*after, *further] if fixed else [*unknown, *known, *further])
        matrices = test @ unknown[:, :, :width].transpose(0, 2, 1)
        first = len(stacked) - sum(map(len, [*known, *further]))
        rhs = -test @ stacked[first:, :width].T
        implicit.append(matrices)
        explicit.append(np.linalg.solve(matrices[0], rhs) if len(matrices) == 1 else rhs)
        doubts = _doubts(chosen, images, len(stacked))
        factors.append(triangle(np.hstack([stacked[:, width:], time.dt * doubts])))

    bases = _bases(images, spaces, fixed)
    lifts = len(bases[0]) - len(spaces[0])
    operator = frame.operator.noise(images.matrix_noise[:-masses], joined=not fixed)
    noise = np.concatenate([operator, images.matrix_noise[-masses:]])
    entry, entry_error = images.entry, images.entry_error
    if arriving is not None:
        entry, entry_error = arriving @ entry, arriving @ entry_error
    inside = entry @ spaces[0].T
    steps = Steps(
        fixed=fixed,
        ranks=np.array([len(at(spaces, k)) for k in range(count + 1)]),
        implicit=_stack(implicit, size, size) if len(implicit[0]) > 1 else np.zeros((1, 1, 0, 0)),
        explicit=_stack(explicit, size, 0),
        residual=np.concatenate([pack(factor) for factor in factors]),
        residual_shapes=np.array([factor.shape for factor in factors]),
        roundoff=np.concatenate(
            [noise[new], noise[old], frame.loads.noise(images.load_noise, joined=not fixed)]
        ),
        readouts=_readouts(images, bases, lifts, size),
        **_samplers(rules, bases, 1 if fixed else count, lifts + size),
    )
    maps = [
        atoms.map if fixed and atoms.moves else None
        for atoms in (frame.operator, frame.loads, frame.lifting)
    ]
    return Window(
        frame.start,
        frame.stop,
        None,
        _stack(bases, lifts + size, 0),
        np.ascontiguousarray(inside.T),
        triangle(np.hstack([entry - inside @ spaces[0], entry_error])),
        maps[0],
        maps[1],
        maps[2],
        steps,
    )


def _bases(images: Images, spaces: Spaces, fixed: bool) -> Spaces:
    """The lifting and the space of each state, in the lifting's atoms and the frame."""
    lifting = images.frame.lifting
    if not lifting.splits:
        return spaces
    maps = np.eye(len(lifting.items))[None] if fixed else lifting.map
    count = max(len(spaces), len(maps))
    return [block_diag(at(maps, k).T, at(spaces, k)) for k in range(count)]


def _readouts(images: Images, bases: Spaces, lifts: int, size: int) -> Array:
    readouts = []
    for k in range(max([len(bases), *map(len, images.outputs)])):
        basis = at(bases, k)
        overlap = basis[:lifts, : len(images.overlap)] @ images.overlap
        readouts.append(np.vstack([overlap, *(at(o, k) for o in images.outputs)]) @ basis.T)
    return _stack(readouts, padded(len(readouts[0])), lifts + size)


def _samplers(
    rules: Sequence[Sequence[Rule]], bases: Spaces, count: int, size: int
) -> dict[str, Any]:
    arities = np.array([(len(t[0].inputs), len(t[0].positions)) for t in rules], dtype=np.int64)
    arities = arities.reshape(-1, 2)
    count = count if rules else 1
    counts = np.zeros((count, len(rules)), dtype=np.int64)
    most = padded(max((len(rule.fit) for term in rules for rule in term), default=0))
    inputs, dimension = arities.max(axis=0, initial=0)
    samplers = np.zeros((count, len(rules), inputs, most, size))
    positions = np.zeros((count, len(rules), dimension, most))
    for k, c in np.ndindex(counts.shape):
        rule, basis = at(rules[c], k), at(bases, k)
        counts[k, c] = points = len(rule.fit)
        samplers[k, c, : arities[c, 0], :points, : len(basis)] = rule.inputs @ basis.T
        positions[k, c, : arities[c, 1], :points] = rule.positions
    return {
        "samplers": samplers,
        "positions": positions,
        "arities": arities,
        "point_counts": counts,
    }


def _doubts(rules: Sequence[Rule], images: Images, rows: int) -> Array:
    """Further dual coordinates for the last entries of c: the estimated interpolation errors."""
    width = len(images.frame.basis)
    blocks = [
        triangle(np.hstack([doubt @ loads[:, width:] for doubt in rule.doubts])).T
        for rule, loads in zip(rules, images.samples, strict=True)
    ]
    return block_diag(np.zeros((rows - sum(map(len, blocks)), 0)), *blocks)


def _stack(arrays: Sequence[Array], rows: int, columns: int) -> Array:
    """Stack matrices, padded with zeros to the largest and to at least (rows, columns)."""
    columns = max(columns, *(array.shape[-1] for array in arrays))
    stack = np.zeros((len(arrays), *arrays[0].shape[:-2], rows, columns))
    for target, array in zip(stack, arrays, strict=True):
        target[..., : array.shape[-2], : array.shape[-1]] = array
    return stack
