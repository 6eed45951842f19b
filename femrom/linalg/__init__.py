"""Sparse factorisations, eigenvalue bounds, dual norms and orthonormal bases."""
