"""Abaqus and CalculiX input files. Start at `model`."""
