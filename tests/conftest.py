import sys

import pytest


@pytest.fixture(autouse=True)
def no_figures_left_open():
    """Once any test has imported pyplot, it keeps every new figure."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
