"""Empirical interpolation of non-affine terms, whose parameters are tied to position."""
