"""The tools that all readers share: encodings, numbers, XML, and a quiet meshio."""

import codecs
import gzip
import io
import re
import tempfile
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from meshio._mesh import topological_dimension
from numpy.typing import NDArray

from ....base.arrays import Indices
from ....base.errors import FileError
from ..raw import RawMesh

# meshio 5.3.5 reads these cells, and then fails because its table lacks them.
topological_dimension.update(wedge15=3, pyramid13=3)


def load(path: Path) -> bytes:
    """Read a file, and unpack a .gz. UTF-16 and UTF-32 become UTF-8, with no byte-order mark."""
    data = path.read_bytes()
    if path.suffix.lower() == ".gz":
        data = gzip.decompress(data)
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        head = data[:16].decode(encoding, "replace")
        if re.fullmatch("\ufeff?[\t\r\n -~]{3,}", head):
            data = data.decode(encoding).encode()
            break
    return data.removeprefix(codecs.BOM_UTF8)


def included_file(name: str, *parents: Path) -> Path:
    """The file that another includes, beside the first of `parents` that has it."""
    places = [parent.parent / name.replace("\\", "/") for parent in parents]
    return next(filter(Path.exists, places), places[0])


def plain_lines(text: bytes) -> bytes:
    """End lines as Unix does, and drop the end-of-file mark of DOS."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\x1a")


def numbers(text: bytes, where: str, dtype: type = float) -> NDArray[Any]:
    """Read numbers that white space separates, or name the first word that is none."""
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops early
            return np.fromstring(text.strip(), dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        for word in text.split():
            try:
                dtype(word)
            except ValueError:
                raise FileError(
                    f"{where} holds {word[:40].decode('latin-1')!r} in place of a number: "
                    "the file is damaged or cut short. Export the mesh again."
                ) from None
        raise damaged(f"{where} holds a malformed number") from None


def cut_short(evidence: str) -> FileError:
    return FileError(f"the file is cut short: {evidence}. Copy or export it again.")


def damaged(evidence: str) -> FileError:
    return FileError(f"the file is damaged or cut short: {evidence}. Copy or export it again.")


def needs_extra(cause: str, extra: str) -> FileError:
    return FileError(f"{cause} Install that with `pip install 'femrom[{extra}]'`.")


def find(labels: Indices, wanted: Indices) -> Indices:
    """The position in `labels` of each wanted label, or -1."""
    if not len(labels):
        return np.full(np.shape(wanted), -1)
    order = np.argsort(labels, kind="stable")
    at = order[np.searchsorted(labels[order], wanted).clip(max=len(labels) - 1)]
    return np.where(labels[at] == wanted, at, -1)


def fortran_float(word: bytes, where: str) -> float:
    """Read a field as Fortran does: 1.5D3 and 1.5+3 are 1500, and a blank is 0."""
    try:
        return float(word)
    except ValueError:
        plain = re.sub(rb"(?<=[\d.])[dD]|(?<=[\d.])(?=[+-])", b"e", word.strip()) or b"0"
    values = numbers(plain, where)
    if len(values) != 1:
        raise damaged(f"{where} holds {word[:40].decode('latin-1')!r} in place of one number")
    return float(values[0])


def parse_xml(raw: RawMesh, data: bytes) -> ElementTree.Element:
    """The root of what `load` has read, with the namespaces taken off the tags."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))""", data)
    if not declared:
        data = re.sub(rb"\A\s*<\?xml[^>]*>", b"", data)
        if not data.isascii():
            data = re.sub(rb'[^"<>]+', lambda text: raw.decode(text[0]).encode(), data)
    try:
        root = ElementTree.fromstring(data.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(f"its XML breaks off or is malformed near line {error.position[0]}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def through_meshio(reader: Callable[[Any], Any], source: Any) -> Any:
    """Call one of meshio's readers on a path, a stream or bytes, and let it print nothing."""
    if isinstance(source, bytes):  # most readers need a real file
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "mesh.meshb")  # only the Medit reader looks at the extension
            path.write_bytes(source)
            return through_meshio(reader, path)
    with redirect_stderr(io.StringIO()) as printed, warnings.catch_warnings(action="ignore"):
        mesh = reader(source)
    said = " ".join(printed.getvalue().split()).removeprefix("Warning: ")
    if "End-of-file" in said:
        raise cut_short("it has no end mark")
    if re.search("cannot handle|corrupt|know Gmf(Tri|Quad|Tet|Hex|Pri|Pyr|Edges)", said):
        raise FileError("it holds cells or data of an unknown kind. Save it in another format.")
    return mesh
