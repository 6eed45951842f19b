"""`femrom explore`: a model in a window, with sliders."""

from argparse import Namespace

from ..base.errors import OptionError
from ..io.model.file import load
from .logs import driven
from .values import named_values


def explore(arguments: Namespace) -> None:
    given = named_values(arguments.values)
    rom, values, _ = driven(load(arguments.model), arguments, given, is_whole=False)
    _check_display()
    from matplotlib import pyplot

    from ..analysis import plot

    figure = plot.explore(rom, values, outputs=arguments.show, slice=arguments.slice)
    if manager := figure.canvas.manager:
        manager.set_window_title(f"femrom: {arguments.model}")
    pyplot.show()


def _check_display() -> None:
    """Left to itself, Matplotlib would fall back on drawing into memory, and show nothing."""
    try:
        from matplotlib import pyplot

        trial = pyplot.figure()
    except Exception as error:  # Each toolkit has an error of its own for a missing display.
        cause = f" ({error})"
    else:
        toolkit = trial.canvas.required_interactive_framework
        pyplot.close(trial)  # which takes its canvas away
        if toolkit or pyplot.get_backend().lower() == "webagg":
            return
        cause = ""
    raise OptionError(
        f"explore needs a display and a window toolkit such as Tk or Qt, and found none{cause}. "
        "Run it on a desktop or under `ssh -X`, or use femrom.plot.explore in a notebook."
    )
