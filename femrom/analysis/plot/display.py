"""New figures, and how a notebook shows them once.

A notebook shows pyplot's new figures at the end of a cell. It also shows the cell's last value,
and each plot returns its figure. So a figure that is shown as a value must leave pyplot's queue.
"""

import sys
from functools import partial
from typing import Any

from matplotlib import get_backend
from matplotlib.figure import Figure

from ...base.notebook import in_notebook


def new_figure(**options: Any) -> Figure:
    """A figure of pyplot, if that is imported or needed to show it. Others need no display."""
    if "matplotlib.pyplot" not in sys.modules and not in_notebook():
        return Figure(**options)
    from matplotlib import pyplot

    return pyplot.figure(**options)


def shows_still_pictures() -> bool:
    return "inline" in get_backend()


def shown_once(figure: Any) -> Figure:
    """Give a figure the hooks that IPython calls when it shows a value."""
    if in_notebook() and figure.canvas.manager is not None:
        if shows_still_pictures():
            figure._repr_mimebundle_ = partial(_leave_pyplot, figure)
        elif hasattr(figure.canvas, "_repr_mimebundle_"):  # The canvas is a widget of ipympl.
            # IPython asks for one or the other, by its version and the name of the backend.
            figure._ipython_display_ = figure.canvas.manager.reshow = partial(_show_widget, figure)
    return figure


def _leave_pyplot(figure: Figure, **_: Any) -> None:
    """This offers no picture of its own, so IPython goes on to draw its usual one."""
    from matplotlib import pyplot

    pyplot.close(figure)


def _show_widget(figure: Figure) -> None:
    """Show the live canvas in place of a still copy. That takes it off the queue."""
    from matplotlib import pyplot

    pyplot.figure(figure)
    pyplot.show()
