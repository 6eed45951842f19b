"""Time grids and schemes, and how a step samples its data."""
