"""The manifest of an archive: a tree of plain values as strict JSON, and its limits.

An array is `{"$array": {"path": ..., "shape": ..., "dtype": ..., "sha256": ...}}`. A float that
JSON lacks is `{"$float": "inf"}`. All other keys are identifiers, so neither can be mistaken.
"""

import hashlib
import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .stored import LazyArray

MAX_MANIFEST_BYTES = 2**24
MAX_DEPTH = 200
MAX_ARRAYS = 50_000
MAX_TOTAL_BYTES = 2**37

# The types of arrays, and of the datasets that hold them.
STORED_AS = {"float64": "<f8", "int64": "<i8", "bool": "u1"}


class Refusal(Exception):
    """Why an archive is unusable, as the end of a sentence, and the mend."""


def corrupted(detail: str) -> Refusal:
    return Refusal(f"it is corrupted ({detail}). Restore it from a copy, or build it again.")


def check_limit(what: str, amount: int, limit: int) -> None:
    if amount > limit:
        raise Refusal(
            f"its {what} is {amount:,}, beyond the limit of {limit:,}. Build a smaller model."
        )


def checksum(kind: str, version: int, manifest: bytes) -> str:
    return hashlib.sha256(f"{kind}\n{version}\n".encode() + manifest).hexdigest()


def encode(tree: Any, store: Callable[[str, Any], dict[str, Any]]) -> bytes:
    """Write `tree` as JSON. `store(path, array)` keeps an array and returns its entry."""

    def visit(node: Any, keys: tuple[str, ...]) -> Any:
        check_limit("nesting depth", len(keys), MAX_DEPTH)
        if isinstance(node, np.generic):
            node = node.item()
        if isinstance(node, np.ndarray | LazyArray):
            return {"$array": store("/".join(keys), node)}
        if isinstance(node, list | tuple):
            return [visit(item, (*keys, str(i))) for i, item in enumerate(node)]
        if isinstance(node, dict):
            if wrong := [key for key in node if not (isinstance(key, str) and key.isidentifier())]:
                raise TypeError(f"the keys of an archive must be identifiers; got {wrong[0]!r}")
            return {key: visit(item, (*keys, key)) for key, item in node.items()}
        if isinstance(node, float) and not math.isfinite(node):
            return {"$float": repr(node)}
        if node is None or isinstance(node, int | float | str):
            return node
        raise TypeError(f"an archive cannot hold the {type(node).__name__} at {'/'.join(keys)!r}")

    manifest = json.dumps(visit(tree, ()), separators=(",", ":")).encode()
    check_limit("manifest size in bytes", len(manifest), MAX_MANIFEST_BYTES)
    return manifest


def decode(manifest: bytes, fetch: Callable[[dict[str, Any]], Any]) -> Any:
    """Undo `encode`. `fetch(entry)` gives an array, once the whole manifest is within limits."""
    places: list[tuple[Any, Any, dict[str, Any]]] = []

    def visit(parent: Any, key: Any, keys: tuple[str, ...]) -> None:
        check_limit("nesting depth", len(keys), MAX_DEPTH)
        match node := parent[key]:
            case {"$float": "inf" | "-inf" | "nan" as text}:
                parent[key] = float(text)
            case {"$array": entry}:
                _check_entry(entry, "/".join(keys))
                places.append((parent, key, entry))
                check_limit("number of arrays", len(places), MAX_ARRAYS)
            case dict():
                for name in node:
                    if not name.isidentifier():
                        raise corrupted(f"the manifest has the key {name[:40]!r}")
                    visit(node, name, (*keys, name))
            case list():
                for i in range(len(node)):
                    visit(node, i, (*keys, str(i)))

    try:
        root = [json.loads(manifest)]
    except RecursionError:
        raise Refusal(
            f"its nesting depth is beyond the limit of {MAX_DEPTH}. Build it again."
        ) from None
    except ValueError:
        raise corrupted("the manifest is not JSON") from None
    visit(root, 0, ())
    total = sum(byte_count(entry) for _, _, entry in places)
    check_limit("size of arrays in bytes", total, MAX_TOTAL_BYTES)
    for parent, key, entry in places:
        parent[key] = fetch(entry)
    return root[0]


def byte_count(entry: dict[str, Any]) -> int:
    return math.prod(entry["shape"]) * np.dtype(entry["dtype"]).itemsize


def _check_entry(entry: Any, path: str) -> None:
    match entry:
        case {"path": name, "shape": list(shape), "dtype": str(dtype), "sha256": str()} if (
            name == path
            and dtype in STORED_AS
            and len(shape) <= 32
            and all(type(n) is int and 0 <= n < 2**63 for n in shape)
        ):
            # Zeros count as ones, because NumPy refuses an empty array with huge sides too.
            size = math.prod(max(n, 1) for n in shape)
            check_limit(f"number of values in {path!r}", size, MAX_TOTAL_BYTES)
        case _:
            raise corrupted(f"the manifest's entry for {path[:80]!r} is malformed")
