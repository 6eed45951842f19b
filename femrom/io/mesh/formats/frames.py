"""The local coordinate systems in which Abaqus and Nastran files may give their nodes."""

import numpy as np

from ....base.arrays import Array
from ....base.errors import FileError


def from_cylindrical(radius: Array, degrees: Array, z: Array) -> Array:
    """(..., 3) Cartesian points."""
    angle = np.radians(degrees)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=-1)


def from_spherical(radius: Array, azimuth: Array, elevation: Array) -> Array:
    """(..., 3) Cartesian points, from angles in degrees."""
    angle = np.radians(elevation)
    return from_cylindrical(radius * np.cos(angle), azimuth, radius * np.sin(angle))


def axes(along: Array, in_plane: Array, card: str) -> Array:
    """(3, 3) right-handed unit rows: `along`, the rest of `in_plane`, and their normal."""
    normal = np.cross(along, in_plane)
    if not normal.any():
        raise FileError(f"the points of {card} are on one line. Give three that span a plane.")
    rows = np.array([along, np.cross(normal, along), normal])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
