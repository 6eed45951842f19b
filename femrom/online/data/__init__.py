"""The reduced model as plain data. `../window.py` has the arrays of its steps."""
