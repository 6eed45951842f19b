"""A linear reduced model as x′ = A x + B u, y = C x + D u.

With the lifting γ, which follows the inputs u, the reduced equations are

    M a′ + M_γ γ′ + K a + K_γ γ = F f.

The state x = a + M⁻¹ M_γ γ takes up γ′, so that no input is differentiated.

What no input causes adds constants, x′ = A x + B u + b and y = C x + D u + d. They go into one more
state that stays 1, or they vanish because x, u and y are measured from a steady state.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import OptionError, warn
from ...base.options import one_of
from ...expressions.columns import by_name, parameter_column
from ...expressions.parameters import Box
from ...expressions.tree import Expression
from ..data.system import System

_LINEAR = 1e-9  # how closely a coefficient must follow a linear function of the inputs
_AT_REST = 1e-12  # of the fastest rate: the round-off in A hides a mode that is slower
_SLOW = 1000.0  # spans. A build trains on ten, and learns little of a mode that takes so many.


class _Matrices(NamedTuple):
    """M and K, (R, R); M_γ and K_γ, (R, J); F, (R, sources)."""

    mass: Array
    operator: Array
    mass_on_lifting: Array
    operator_on_lifting: Array
    sources: Array


class _Affine(NamedTuple):
    """x′ = a x + b (u, 1) and y = c x + d (u, 1), from x = start, where u = inputs."""

    a: Array
    b: Array
    c: Array
    d: Array
    start: Array
    inputs: Array


def state_space(system: System, values: Any, about: str) -> Any:
    """See `ReducedModel.state_space`."""
    from scipy.signal import StateSpace

    one_of("about", about, ["zero", "steady"])
    _check(system)
    model = _affine(system, by_name(values))
    if about == "steady":
        steady = _steady_state(model)
        _warn_if_slow(model.a, system.time.end)
        model = model._replace(start=model.start - steady)
        offsets = model.inputs, model.c @ steady + model.d @ np.append(model.inputs, 1)
    else:
        model = _with_constant_state(model)
        offsets = np.zeros(len(model.inputs)), np.zeros(len(model.c))
        if model.start.any():
            warn(
                "this model has an initial value or a load that is no input. Simulate it from "
                "X0=system.initial_state; from zero, it gives only the change that the inputs "
                "cause. To design a controller, give about='steady'."
            )
    result = StateSpace(model.a, model.b[:, :-1], model.c, model.d[:, :-1])
    result.initial_state = model.start
    result.input_offsets, result.output_offsets = offsets
    result.input_names = system.parameters.input_names
    result.output_names = [output.name for output in system.outputs]
    return result


def _steady_state(model: _Affine) -> Array:
    """The state at which x′ = 0. Of many, as with no cooling, the nearest to the start."""
    levels = np.append(model.inputs, 1)
    rate = model.a @ model.start + model.b @ levels
    steady = model.start - np.linalg.lstsq(model.a, rate, rcond=_AT_REST)[0]
    size = np.linalg.norm(model.a) * np.linalg.norm([model.start, steady])
    size += np.linalg.norm(model.b * levels)
    if np.linalg.norm(model.a @ steady + model.b @ levels) > _AT_REST * size:
        raise OptionError(
            "the model has no steady state under these inputs, since nothing balances its loads, "
            "as in an insulated body that is heated. Give inputs that balance, or leave about= out."
        )
    return np.asarray(steady)


def _warn_if_slow(a: Array, span: float) -> None:
    rates = np.abs(np.linalg.eigvals(a))
    slowest = rates[rates > _AT_REST * np.linalg.norm(a, 2)].min(initial=np.inf)
    if slowest * span * _SLOW < 1:
        warn(
            f"the model settles over a time of {1 / slowest:.2g}, but was built for a span of "
            f"{span:g}, so its steady state may be wrong. Check that something cools or holds the "
            "body, and build over a longer span."
        )


def _with_constant_state(model: _Affine) -> _Affine:
    """Let a last state that stays 1 carry the constants, if there are any."""
    a, b, c, d, start, _ = model
    if not (b[:, -1].any() or d[:, -1].any()):
        return model
    return model._replace(
        a=np.block([[a, b[:, -1:]], [np.zeros((1, len(a) + 1))]]),
        b=np.vstack([b, np.zeros(b.shape[1])]),
        c=np.hstack([c, d[:, -1:]]),
        start=np.append(start, 1.0),
    )


def _affine(system: System, named: dict[str, Any]) -> _Affine:
    terms, steps = system.terms, system.windows[0].steps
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

    first = {name: _level(name, named.get(name, 0.0)) for name in names}
    lifted = reader.at(terms.lifting, first, 0.0)
    if system.starts_steady:
        resting = _matrices(system, reader.at([*terms.operator, *terms.mass], first, 0.0))
        load = resting.sources @ reader.at(terms.source, first, 0.0)
        start = np.linalg.solve(resting.operator, load - resting.operator_on_lifting @ lifted)
    else:
        start = steps.entry @ reader.at(terms.initial, first, 0.0)
    return _Affine(a, b, c, d, start + shift @ lifted, np.array(list(first.values())))


def _level(name: str, given: Any) -> float:
    if (level := parameter_column(name, given)).ndim:
        raise OptionError(f"state_space takes one number for {name!r}; got {level.size}.")
    return float(level)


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
