"""Fitting parameters to measurements. `calibrate.py` is the way in."""
