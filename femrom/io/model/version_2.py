"""From the tree of a model file of version 2 to that of version 3."""

import json
from typing import Any

from .expressions import inconsistent


def from_version_2(tree: Any) -> Any:
    try:
        model = tree["model"]
        old, margin = model["system"], model["system"]["margin"]
        changed = {
            "remainder": _remainder(old),
            "margin": margin and margin | {"follows_peaks": False},
            "bounds_by_residuals": margin is None,
            "bounds_by_estimate": margin is not None,
        }
        return tree | {"model": model | {"system": old | changed}}
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise inconsistent("its parts do not fit format version 2") from error


def _remainder(system: Any) -> Any:
    """Version 2 had one size for the operator on δg, and twice the size for the mass on δg.

    The first is now taken at both ends of a step. The second is halved, as it is then summed.
    """
    if (old := system["remainder"]) is None:
        return None
    matrices = json.dumps([system["terms"]["operator"], system["terms"]["mass"]], default=str)
    sizes = [old[name] for name in ("source", "operator", "mass", "initial", "state")]
    return old | {
        "affects_state": any(sizes) or '["member"' in matrices or not any(old["gains"]),
        "operator": [{"factor": 1.0, "size": old["operator"]}],
        "mass": ["multiply", 0.5, old["mass"]],
        "gains": [gain or None for gain in old["gains"]],
    }
