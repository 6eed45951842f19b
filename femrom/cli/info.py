"""`femrom info`: what a model file holds."""

from argparse import Namespace

from ..io.model.file import load
from ..online.reduced_model import ReducedModel
from .console import show_rows

_SCHEMES = {0.0: "explicit Euler", 0.5: "implicit midpoint", 1.0: "implicit Euler"}


def info(arguments: Namespace) -> None:
    describe(arguments.model, load(arguments.model))


def describe(name: str, rom: ReducedModel) -> None:
    time, mesh, windows = rom.time, rom.geometry, len(rom.windows)
    scheme = _SCHEMES.get(time.theta, f"theta = {time.theta:g}")
    bound = f"up to {rom.training_bound:.3g} on training values"
    if rom.unseen_bound is not None:
        bound += f", {rom.unseen_bound:.3g} on unseen ones"
    rows = [("parameter", str(parameter)) for parameter in rom.parameters]
    rows += [("output", output) for output in rom.output_names]
    rows += [
        ("time", f"0 to {time.end:g} in {time.steps:,} steps, {scheme}"),
        ("state", f"{rom.size:,} values"),
        (
            "mesh",
            f"{len(mesh.points):,} points, {len(mesh.cells):,} {mesh.cell_type} cells"
            if mesh
            else "none",
        ),
        ("method", f"{rom.method}, with tol {rom.tol:g}; stopped on {rom.stop_reason}"),
        ("rank", f"{rom.rank}, in {windows} time window{'s' * (windows > 1)}"),
        ("full solves", str(rom.full_solves)),
        ("bound", f"{bound} ({certification(rom.certified)})"),
    ]
    if rom.interpolation_points:
        rows.append(("interpolation", f"up to {rom.interpolation_points} points in a step"))
    show_rows(f"Reduced model {name}", rows)


def certification(certified: bool) -> str:
    return "certified" if certified else "not certified"
