"""Small tables, as text. The command line imports this before it knows that it needs NumPy."""

from collections.abc import Sequence


def tabulated(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Rows of equal length, in columns below a title."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return "\n".join([printable(title), *lines])


def printable(line: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    return "".join(ascii(c)[1:-1] if c < " " or "\x7f" <= c <= "\x9f" else c for c in line)
