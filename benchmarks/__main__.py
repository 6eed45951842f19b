"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all, and prints their tables."""

import argparse
from importlib import import_module

from .measure import warm_up

NAMES = [
    "peers", "steady", "kernel", "elsewhere", "gallery", "defaults", "nonlinear", "shapes",
    "inputs", "answers", "coverage", "meshes", "scale", "plume", "tables",
]  # fmt: skip

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"no benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
warm_up()
for name in names:
    module = import_module(f"benchmarks.{name}")
    print(f"\n## {module.__doc__}", flush=True)
    module.main()
