"""From a `RawMesh` to a checked scikit-fem mesh, with its regions and data. Start at `build`."""
