"""Mesh files in: a reader per format fills a `RawMesh`, and `build` makes a mesh of it."""

from .read import read_mesh, read_mesh_data

__all__ = ["read_mesh", "read_mesh_data"]
