"""A participant of the user's own kind."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from clearprice.errors import InputError


@dataclass(frozen=True)
class Participant:
    """`build(block, market)` states it on a Pyomo block, with linear constraints and binaries.

    The block needs a `cost` for the whole horizon, and an `injection[node, period]` in MW, sales positive.
    A buyer's cost is minus its value, and it trades at the buyers' price.
    """

    name: str
    build: Callable[[Any, Any], object]
    side: Literal["buy", "sell"] = "sell"

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError(f"a participant's name must be a line of text, not {self.name!r}")
        if not callable(self.build):
            raise InputError(f"participant {self.name!r}: build must be a function of a block and the market")
        if self.side not in ("buy", "sell"):
            raise InputError(f"participant {self.name!r}: the side is {self.side!r}, not buy or sell")


def as_text(participant: Participant, market: object) -> str:
    """All that the participant states, so that equal texts are equal participants."""
    import pyomo.environ as pyo

    block, text = pyo.ConcreteModel(), io.StringIO()
    participant.build(block, market)
    block.pprint(text)
    plain: list[Any] = [getattr(block, name, None) for name in ("cost", "injection")]
    parts = [{k: str(v) for k, v in own.items()} if hasattr(own, "items") else str(own) for own in plain]
    return f"{participant.name}\n{participant.side}\n{text.getvalue()}{parts}"
