"""Whether the program runs in a notebook."""

import sys


def in_notebook() -> bool:
    """True in a Jupyter kernel, as behind JupyterLab, VS Code and Colab; false in a terminal."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
