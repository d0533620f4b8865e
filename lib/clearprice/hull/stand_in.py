"""The convex stand-ins that a pricing rule puts in place of participants."""

from dataclasses import dataclass
from typing import TypeAlias

from clearprice.model import Form, Participants


@dataclass(frozen=True)
class Hull:
    """The convex hull of each member of a group, known only through its best responses."""

    group: Participants


StandIn: TypeAlias = Form | Hull


def convex_hull(group: Participants) -> StandIn:
    return group.form().relaxed() if group.relaxation_is_hull else Hull(group)
