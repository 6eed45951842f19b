"""`femrom info`: what a model file holds."""

from argparse import Namespace

from ..base.guarantees import label
from ..io.model.file import load
from ..online.reduced_model import ReducedModel
from .console import show_rows

_SCHEMES = {0.0: "explicit Euler", 0.5: "implicit midpoint", 1.0: "implicit Euler"}


def info(arguments: Namespace) -> None:
    describe(arguments.model, load(arguments.model))


def describe(name: str, rom: ReducedModel) -> None:
    mesh, windows = rom.geometry, len(rom.windows)
    bound = f"up to {rom.training_bound:.3g} on training values"
    if rom.unseen_bound is not None:
        bound += f", {rom.unseen_bound:.3g} on unseen ones"
    rows = [("parameter", str(parameter)) for parameter in rom.parameters]
    rows += [("input", str(limits)) for limits in rom.parameters.inputs]
    rows += [("output", output) for output in rom.output_names]
    rows += [("time", _time(rom)), ("state", f"{rom.size:,} values")]
    if mesh and mesh.names:
        rows.append(("components", ", ".join(mesh.names)))
    cells = mesh and f"{len(mesh.points):,} points, {len(mesh.cells):,} {mesh.cell_type} cells"
    rows += [
        ("mesh", cells or "none"),
        ("method", f"{rom.method}, with tol {rom.tol:g}; stopped on {rom.stop_reason}"),
        ("rank", f"{rom.rank}, in {windows} time window{'s' * (windows > 1)}"),
        ("spaces", f"{rom.spaces}, in frames from {rom.frame}"),
        ("full solves", str(rom.full_solves)),
        ("bound", f"{bound}{label(rom.guarantee)}"),
    ]
    if rom.unseen_estimate is not None:
        rows.append(("estimate", f"up to {rom.unseen_estimate:.3g} (not certified)"))
    if rom.interpolation_points:
        rows.append(("interpolation", f"up to {rom.interpolation_points} points in a step"))
    show_rows(f"Reduced model {name}", rows)


def _time(rom: ReducedModel) -> str:
    if not (time := rom.time).steps:
        return "none: the problem is steady"
    words = [
        f"0 to {time.end:g} in {time.steps:,}{' unequal' * bool(time.uneven)} steps",
        _SCHEMES.get(time.theta, f"theta = {time.theta:g}"),
    ]
    words += ["from a steady state"] * rom._system.starts_steady
    words += ["or any other span"] * (bool(rom.input_names) and not rom._system.tie)
    return ", ".join(words)
