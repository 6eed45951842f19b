"""From terms and nodal values to affine sums."""
