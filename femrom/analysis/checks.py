"""The check that the analyses share."""

from typing import Any

from ..base.errors import OptionError
from ..online.reduced_model import ReducedModel


def check_model(call: str, rom: Any) -> None:
    if not isinstance(rom, ReducedModel):
        raise OptionError(f"{call} needs a ReducedModel, from reduce or load; got {rom!r:.80}.")
