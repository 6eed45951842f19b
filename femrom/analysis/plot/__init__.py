"""Matplotlib figures. Each function draws into `ax`, or into a new figure, and returns the figure.

A new figure belongs to pyplot only in a notebook, or if pyplot is imported, so none needs a
display. `explore`, whose sliders need a window, always imports it.
"""

from .answers import calibration, gradient, sensitivity
from .building import convergence, ranks, selected
from .explorer import explore
from .series import error, outputs
from .space import field, spacetime

__all__ = [
    "calibration", "convergence", "error", "explore", "field", "gradient", "outputs", "ranks",
    "selected", "sensitivity", "spacetime",
]  # fmt: skip
