"""The full solvers, Newton's method, and the checks of a step."""
