"""Shapes that depend on parameters, and forms that are pulled back to the reference mesh."""
