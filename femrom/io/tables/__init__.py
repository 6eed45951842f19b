"""Tables of parameter values and of results."""
