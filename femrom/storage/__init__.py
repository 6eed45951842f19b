"""Atomic files, and the checked HDF5 container of models and checkpoints."""
