"""A linear reduced model as x′ = A x + B u, y = C x + D u.

With the lifting γ, which follows the inputs u, the reduced equations are

    M a′ + M_γ γ′ + K a + K_γ γ = F f.

The state x = a + M⁻¹ M_γ γ takes up γ′, so that no input is differentiated.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import OptionError, warn
from ...expressions.columns import by_name
from ...expressions.parameters import Box
from ...expressions.tree import Expression
from ..data.system import System

_LINEAR = 1e-9  # how closely a coefficient must follow a linear function of the inputs


class _Matrices(NamedTuple):
    """M and K, (R, R); M_γ and K_γ, (R, J); F, (R, sources)."""

    mass: Array
    operator: Array
    mass_on_lifting: Array
    operator_on_lifting: Array
    sources: Array


def state_space(system: System, values: Any) -> Any:
    """See `ReducedModel.state_space`."""
    from scipy.signal import StateSpace

    _check(system)
    terms, steps, named = system.terms, system.windows[0].steps, by_name(values)
    names = system.parameters.input_names
    box = Box(system.parameters)
    parameters = box.values(box.point({k: v for k, v in named.items() if k not in names}))
    reader = _Reader(system, parameters)
    parts = _matrices(system, reader.constants([*terms.operator, *terms.mass]))

    # Each of these has a column for each input, and a last one for the constant 1.
    lifting, sources = reader.linear(terms.lifting), reader.linear(terms.source)
    shift = np.linalg.solve(parts.mass, parts.mass_on_lifting)
    a = -np.linalg.solve(parts.mass, parts.operator)
    loads = parts.sources @ sources - parts.operator_on_lifting @ lifting
    b = np.linalg.solve(parts.mass, loads) - a @ shift @ lifting
    on_lifting, c = np.hsplit(_output_rows(system, reader), [steps.lifts])
    offsets = reader.linear([o.offset or Expression("number", value=0.0) for o in system.outputs])
    d = (on_lifting - c @ shift) @ lifting + offsets

    first = {name: float(named.get(name, 0.0)) for name in names}
    lifted = reader.at(terms.lifting, first, 0.0)
    if system.starts_steady:
        resting = _matrices(system, reader.at([*terms.operator, *terms.mass], first, 0.0))
        load = resting.sources @ reader.at(terms.source, first, 0.0)
        start = np.linalg.solve(resting.operator, load - resting.operator_on_lifting @ lifted)
    else:
        start = steps.entry @ reader.at(terms.initial, first, 0.0)
    start += shift @ lifted
    if b[:, -1].any() or d[:, -1].any():  # a last state that stays 1 carries what no input does
        a, c = np.block([[a, b[:, -1:]], [np.zeros((1, len(a) + 1))]]), np.hstack([c, d[:, -1:]])
        b, start = np.vstack([b, np.zeros(len(names) + 1)]), np.append(start, 1.0)
    if start.any():
        warn(
            "this model has an initial value or a load that is no input. Simulate it from "
            "X0=system.initial_state; from zero, it gives only the change that the inputs cause."
        )
    result = StateSpace(a, b[:, :-1], c, d[:, :-1])
    result.initial_state = start
    return result


def _check(system: System) -> None:
    start = "the model has no state-space form, because"
    if system.terms.nonlinear:
        raise OptionError(f"{start} it is nonlinear. Use rom.stepper.")
    if system.tie:
        raise OptionError(f"{start} {system.tie}")
    if not (system.parameters.inputs and system.outputs):
        raise OptionError(f"{start} it needs an Input and an output. Give the problem both.")


class _Reader:
    """Evaluates coefficients at one value of the parameters, for any levels of the inputs."""

    def __init__(self, system: System, parameters: dict[str, float]) -> None:
        self.parameters, self.inputs = dict(parameters), system.parameters.inputs

    def at(self, expressions: Sequence[Expression], inputs: dict[str, float], time: float) -> Array:
        return np.array([e(self.parameters | inputs, time) for e in expressions], dtype=float)

    def constants(self, expressions: Sequence[Expression]) -> Array:
        if any(expression.holds("input") for expression in expressions):
            raise OptionError(
                "the model has no state-space form, because an input multiplies the state, in the "
                "operator or in an output. Use rom.stepper, or make that input a Parameter."
            )
        return self.at(expressions, {}, 1.0)

    def linear(self, expressions: Sequence[Expression]) -> Array:
        """(expressions, inputs + 1): the slopes, then the value where all inputs are zero."""
        sizes = np.array([max(abs(limits.low), abs(limits.high)) for limits in self.inputs])

        def at(levels: Array) -> Array:
            names = (limits.name for limits in self.inputs)
            return self.at(expressions, dict(zip(names, levels.tolist(), strict=True)), 1.0)

        constant = at(0 * sizes)
        slopes = np.transpose([at(row) - constant for row in np.diag(sizes)]) / sizes
        for unit in np.random.default_rng(0).random((16, len(sizes))):
            levels = np.array(
                [r.from_unit(share) for r, share in zip(self.inputs, unit, strict=True)]
            )
            scale = np.abs(slopes) @ sizes + np.abs(constant)
            if not (np.abs(at(levels) - slopes @ levels - constant) <= _LINEAR * scale).all():
                raise OptionError(
                    "the model has no state-space form, because it is not linear in its inputs. "
                    "Use rom.stepper, or make the nonlinear expression itself the Input."
                )
        return np.column_stack([slopes, constant])


def _matrices(system: System, weights: Array) -> _Matrices:
    """Sum the stored parts, given the coefficients of the operator and then of the mass."""
    steps, terms = system.windows[0].steps, system.terms
    rank, operators, columns = steps.rank, len(terms.operator), -steps.explicit[0]
    loads = columns[:, columns.shape[1] - len(terms.source) - len(terms.couplings) :]
    parts = steps.implicit[0]
    if not system.sides.new:  # explicit steps keep the operator among the old entries
        parts = columns[:, : len(weights) * rank].reshape(rank, len(weights), rank).swapaxes(0, 1)
    on_lifting = np.zeros((len(weights), rank, steps.lifts))
    for (q, j, _), column in zip(terms.couplings, loads.T[len(terms.source) :], strict=True):
        on_lifting[q, :, j] = column
    of_operator, of_mass = weights.copy(), weights.copy()
    of_operator[operators:] = of_mass[:operators] = 0
    return _Matrices(
        mass=np.tensordot(of_mass, parts, 1),
        operator=np.tensordot(of_operator, parts, 1),
        mass_on_lifting=np.tensordot(of_mass, on_lifting, 1),
        operator_on_lifting=np.tensordot(of_operator, on_lifting, 1),
        sources=loads[:, : len(terms.source)],
    )


def _output_rows(system: System, reader: _Reader) -> Array:
    """Each output as a row on z = (γ, a)."""
    steps = system.windows[0].steps
    readouts, rows, first = steps.readouts[0, steps.lifts :], [], 0
    for output in system.outputs:
        weights = reader.constants(output.coefficients)
        rows.append(weights @ readouts[first : first + len(weights)])
        first += len(weights)
    return np.array(rows)
