"""A script for `read_apart`, which reads the nodes and cells of a file with Gmsh."""

import pickle
import sys
from pathlib import Path


def main(source: Path, target: Path) -> None:
    try:
        import gmsh
    except OSError as error:  # a system library is missing
        raise ImportError(error) from error
    gmsh.initialize(readConfigFiles=False)
    gmsh.open(str(source))
    node_labels, points, _ = gmsh.model.mesh.getNodes()
    blocks = list(zip(*gmsh.model.mesh.getElements(), strict=True))  # type, labels and nodes
    target.write_bytes(pickle.dumps((node_labels, points.reshape(-1, 3), blocks)))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
