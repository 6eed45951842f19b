"""Check the field files in real ParaView, and render the gallery's pictures with it.

    python tests/checks/paraview.py               check every kind of cell and the gallery
    python tests/checks/paraview.py --pictures    also rewrite docs/images/NAME.png
    python tests/checks/paraview.py cells laser   only these

It needs `pvbatch`, and `xvfb-run` for the pictures.
"""

import argparse
import json
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import skfem as sk
from PIL import Image

import femrom as fr

ROOT = Path(__file__).resolve().parents[2]
ELEMENTS = "LineP1 LineP2 TriP1 TriP2 Quad1 QuadS2 Quad2 TetP1 TetP2 Hex1 HexS2 Hex2".split()  # noqa: SIM905
MESHES = {"Lin": sk.MeshLine1, "Tri": sk.MeshTri, "Qua": sk.MeshQuad}
MESHES |= {"Tet": sk.MeshTet, "Hex": sk.MeshHex}
NAMES = ['température <°C> & "温度"', "it's 100%: a|b", " #1 ?"]

# For each problem: its arguments, the field to show, and when, as a part of the end time.
GALLERY = {
    "advection": ({"n": 401, "steps": 240}, "u", 1.0),
    "advection_diffusion": ({"steps": 100}, "u", 0.05),
    "burgers": ({}, "u", 0.4),
    "channel": ({"steps": 100}, ("A", "B"), 0.6),
    "fisher_kpp": ({"n": 61, "steps": 100}, "population", 1.0),
    "heat_sink": ({"refinements": 1, "steps": 40}, "temperature", 1.0),
    "laser": ({"refinements": 0, "steps": 100}, "temperature", 0.8),
    "plume": ({"n": 141, "steps": 240}, "concentration", 0.4),
    "rank_deficient": ({"steps": 100}, "u", 0.2),
}


def cases(folder, stem, solution, arrays, volume, **options):
    """Write both formats, with what ParaView must find. `arrays(k)` gives a step's arrays."""
    last = len(solution.times) - 1
    steps = [*range(0, last, stride := max(last // 20, 2)), last]
    expected = [{name: values.tolist() for name, values in arrays(k).items()} for k in steps]
    for suffix in (".pvd", ".xdmf"):
        path = fr.write_fields(folder / (stem + suffix), solution, stride=stride, **options)
        yield {
            "path": str(path),
            "times": solution.times[steps].tolist(),
            "bounds": solution.bound[steps].tolist(),
            "certified": solution.certified,
            "arrays": expected,
            "volume": volume,
        }


def cell_cases(folder):
    """The field (1 + t)·x on the unit cube, which every element holds exactly."""
    for i, element in enumerate(ELEMENTS):
        kind, name = MESHES[element[:3]], NAMES[i % len(NAMES)]
        mesh = kind.init_tensor(*[np.array([0, 0.3, 1])] * kind.elem.refdom.dim())
        position = (fr.x, fr.y, fr.z)[: mesh.dim()]
        scalar = getattr(sk, f"Element{element}")()
        vector = sk.ElementVector(scalar) if mesh.dim() > 1 else scalar
        load = sk.LinearForm(lambda v, w: (w.x * v).sum(axis=0))
        problem = fr.from_forms(
            sk.Basis(mesh, vector, intorder=4),
            time=fr.TimeGrid(1 / 3, 5),
            operator=[],
            source=[fr.Term(1, load)],
            initial=position if mesh.dim() > 1 else fr.x,
        )
        solution = problem.solve({})
        points = solution.geometry.points
        points = np.pad(points, ((0, 0), (0, 3 - mesh.dim()))) if mesh.dim() > 1 else points[:, 0]

        def arrays(k, name=name, points=points, times=solution.times):
            return {name: (1 + times[k]) * points}

        stem = f"{name} {element}"
        yield from cases(folder, stem, solution, arrays, 1.0, name=name)


def gallery_cases(folder, stem, pictures):
    arguments, name, when = GALLERY.get(stem, ({}, "u", 1.0))
    problem = runpy.run_path(str(ROOT / "problems" / f"{stem}.py"))["problem"](**arguments)
    rom = fr.reduce(problem, tol=1e-2, training=10, fresh=0)
    solution = rom.solve(rom.parameters.values(rom.parameters.centre()[0]))
    geometry, names = solution.geometry, [name] if isinstance(name, str) else name

    def arrays(k):
        return dict(zip(names, geometry.field(solution.state(k)).T, strict=True))

    edges = geometry.points[geometry.cells[:, 1:]] - geometry.points[geometry.cells[:, :1]]
    volume = np.abs(np.linalg.det(edges)).sum() / [1, 2, 6][edges.shape[1] - 1]
    for case in cases(folder, stem, solution, arrays, volume, name=name):
        if pictures and case["path"].endswith(".xdmf"):
            file = ROOT / "docs" / "images" / f"{stem}.png"
            time = min(case["times"], key=lambda t: abs(t - when * solution.times[-1]))
            case["picture"] = {"file": str(file), "field": names[-1], "time": time}
        yield case


def main():
    known = ["cells", *sorted(file.stem for file in (ROOT / "problems").glob("[!_]*.py"))]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--pictures", action="store_true", help="rewrite docs/images/NAME.png")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"unknown {', '.join(unknown)}; choose from {', '.join(known)}")
    command = ["xvfb-run", "-a", "pvbatch"] if options.pictures else ["pvbatch"]
    for program in {command[0], command[-1]}:
        if not shutil.which(program):
            sys.exit(f"{program} is missing. On Debian: apt install python3-paraview xvfb")

    with tempfile.TemporaryDirectory() as scratch:
        folder, found = Path(scratch, "résultats & co 12:30"), []
        for name in options.names or known:
            print(f"writing {name}", file=sys.stderr)
            found += (
                cell_cases(folder)
                if name == "cells"
                else gallery_cases(folder, name, options.pictures)
            )
        Path(scratch, "cases.json").write_text(json.dumps(found))
        # A copy, because beside this file `import paraview` would find this file.
        reader = shutil.copy(Path(__file__).with_name("paraview_reader.py"), scratch)
        # ParaView's Python would take an active virtual environment for its own.
        path = str(Path(shutil.which("pvbatch")).parent)
        environment = os.environ | {"PATH": os.pathsep.join([path, os.environ["PATH"]])}
        status = subprocess.run([*command, reader, "cases.json"], cwd=scratch, env=environment)
    for case in found:
        if "picture" in case and not status.returncode:
            shrink(Path(case["picture"]["file"]))
    sys.exit(status.returncode)


def shrink(file):
    """Keep a picture small enough for the repository."""
    if file.stat().st_size > 150_000:
        Image.open(file).convert("RGB").quantize(256).save(file, optimize=True)
    if file.stat().st_size > 150_000:
        sys.exit(f"{file} is over 150 kB.")


if __name__ == "__main__":
    main()
