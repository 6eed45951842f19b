"""Parameters, symbols and expression trees, and their translation from SymPy."""
