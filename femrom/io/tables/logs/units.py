"""The units that a log states, and the --scale and --offset that would convert them.

A model does not know its units. So femrom converts nothing by itself: it compares the log's
numbers with the model's, and warns if they would fit better in SI units.
"""

import math
import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Table
from ....base.errors import warn
from ..titles import folded, scales, split_unit, unit
from .signals import Ranges

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "h": 1e2, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_WITH_PREFIX = dict.fromkeys(["m", "s", "sec", "W", "J", "N", "Nm", "Pa", "V", "A", "Hz"], 1.0) | {
    "g": 1e-3, "l": 1e-3, "L": 1e-3, "bar": 1e5, "Wh": 3600.0,
}  # fmt: skip
_DURATIONS = {
    "nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "milli": 1e-3, "second": 1.0,
    "min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0,
    "d": 86_400.0, "day": 86_400.0,
}  # fmt: skip
_FACTORS = (
    {p + base: size * f for p, size in _PREFIXES.items() for base, f in _WITH_PREFIX.items()}
    | _WITH_PREFIX
    | {name + plural: f for name, f in _DURATIONS.items() for plural in ("", "s")}
    | dict.fromkeys(["K", "mK", "sqm"], 1.0)  # mK is the metre kelvin of W/mK.
    | {"KW": 1e3, "psi": 6894.757, "in": 0.0254, "ft": 0.3048, "%": 0.01}
)
_TEMPERATURE = re.compile(
    r"(?:[°o]|deg(?:rees?|\.)?)?[ _]?(c(?:elsius)?|f(?:ahrenheit)?|k(?:elvin)?)", re.IGNORECASE
)
_UNIT_SUFFIX = re.compile(r"(?:_|/ ?| in )([^\W\d_]+)$")  # time_ms, t/ms or Time in ms
_ZERO_CELSIUS = 273.15
_COLDEST_KELVIN = 150  # A model whose temperatures start below this is probably in °C.


class Conversion(NamedTuple):
    """A number in the model's unit is `scale` times that in the log, plus `offset`."""

    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, values: Array) -> Array:
        return self.scale * values + self.offset

    def flags(self, name: str) -> str:
        flags = [("scale", self.scale)] * (self.scale != 1)
        flags += [("offset", self.offset)] * (self.offset != 0)
        return " ".join(f"--{flag} {shlex.quote(f'{name}={n:.10g}')}" for flag, n in flags)


_TO_KELVIN = {
    "k": Conversion(),
    "c": Conversion(1, _ZERO_CELSIUS),
    "f": Conversion(5 / 9, _ZERO_CELSIUS - 32 * 5 / 9),
}


def stated_unit(name: str, title: str, below: Sequence[str]) -> str:
    """A column's unit: from its title, or from the rows between that and the samples."""
    if folded(title) != folded(name) and (text := split_unit(title)[1]):
        return text
    if folded(title) != folded(name) and (suffix := _UNIT_SUFFIX.search(title.strip())):
        below = [suffix[1], *below]
    # Below a signal, `Min` stands beside `Avg` and `Max`, and is no minute.
    texts = (text for text in map(unit, below) if text and (text != "Min" or name == "time"))
    return next(filter(_is_known, texts), "")


def si_factor(text: str) -> float | None:
    """The size of a unit such as `kW/m²` in SI units, or None if a part of it is not known."""
    factor = 1.0
    for slashes, part in enumerate(_plain(text).split("/")):
        for symbol, power in re.findall(r"([^\s\d^*·⋅.()-]+)\^?(-?\d)?", part):
            size = _FACTORS.get(symbol) or _DURATIONS.get(symbol.lower().removesuffix("s"))
            if size is None:
                return None
            factor *= size ** (int(power or 1) * (-1 if slashes else 1))
    return factor


def warn_of_units(file: str, units: Mapping[str, str], columns: Table, expected: Ranges) -> None:
    """Name the flags that would convert the `columns`, and the times if `units` has theirs.

    `expected` has the range of each quantity in the model, where that is known.
    """
    advice = {}
    for name in dict.fromkeys([*units, *columns]):
        text = units.get(name, "")
        if conversion := _likely_conversion(text, columns.get(name), expected.get(name)):
            advice[name] = conversion.flags(name)
        elif scales(text) and si_factor(text) is None:  # such as x1000
            advice[name] = f"--scale {name}=FACTOR"
    if advice:
        found = ", ".join(f"{name!r} is in {units.get(name, '°C, it seems')}" for name in advice)
        warn(
            f"in {file!r}, {found}, but the numbers are taken as they stand. To convert them, give "
            f"{' '.join(advice.values())}. If the model has the same unit, confirm that with a "
            "--scale of 1."
        )


def _likely_conversion(
    text: str, values: Array | None, expected: tuple[float, float] | None
) -> Conversion | None:
    """What would bring `values` in the unit `text` to the model's, if they seem to need that."""
    factor, temperature = si_factor(text), _TEMPERATURE.fullmatch(_plain(text))
    if values is not None and (temperature or not text or factor is None):
        stated = temperature[1][0].lower() if temperature else ""
        return _temperature_conversion(stated, values, expected)
    if factor is None or math.isclose(factor, 1):
        return None
    if values is not None and expected is not None and values.any() and any(expected):
        ratio = np.abs(values).max() / np.abs(expected).max()
        if _misfit(ratio) < _misfit(factor * ratio):
            return None
    return Conversion(factor)


def _temperature_conversion(
    stated: str, values: Array, expected: tuple[float, float] | None
) -> Conversion | None:
    """To kelvin or to °C, whichever fits the model. `stated` is c, f, k, or empty if unknown."""
    to_kelvin = _TO_KELVIN[stated or "c"]
    if expected is None:
        return to_kelvin if stated in ("c", "f") else None
    low, high = expected

    def excess(conversion: Conversion) -> float:
        return max(low - conversion(values).min(), conversion(values).max() - high, 0)

    to_celsius = to_kelvin._replace(offset=to_kelvin.offset - _ZERO_CELSIUS)
    options = [to_kelvin, to_celsius] if low > _COLDEST_KELVIN else [to_celsius, to_kelvin]
    best = min(options, key=excess)  # the first, if both fit
    if stated in ("c", "f"):
        return None if best == Conversion() else best
    # Without a unit to object to, it takes a clear misfit that the conversion all but removes.
    is_clear = excess(Conversion()) > _ZERO_CELSIUS / 2 and excess(best) < _ZERO_CELSIUS / 4
    is_temperature = stated or _COLDEST_KELVIN < low < 2 * _ZERO_CELSIUS
    return best if is_clear and is_temperature else None


def _misfit(ratio: float) -> float:
    """A signal often uses a small part of its range, but seldom exceeds it."""
    return max(3 * math.log(ratio), -math.log(ratio))


def _is_known(text: str) -> bool:
    """Whether a cell below a title is a unit, unlike `CH1` or `Avg`."""
    is_unit = _TEMPERATURE.fullmatch(_plain(text)) or si_factor(text) or scales(text)
    return text != "-" and bool(is_unit or ":" in text)  # as in [hh:mm]


def _plain(text: str) -> str:
    """With `m2` for `m²`, `°C` for `℃`, and `u` for micro."""
    return unicodedata.normalize("NFKC", text).replace("μ", "u").replace("−", "-")
