"""Gmsh's .msh files. Start at `sections`."""
