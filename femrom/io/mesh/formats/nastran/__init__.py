"""Nastran's bulk data. Start at `model`."""
