"""The best responses of bidders, converters and blocks, in closed form: each takes what is in the money."""

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.participants import Binaries, Form, Schedules
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import Blocks
from clearprice.engine.participants.converters import Converters
from clearprice.engine.response.generic import best_response, flip_losses, narrowed, rounded
from clearprice.engine.solver import Solver


@best_response.register
def _(
    group: Bidders | Converters, prices: Floats, solver: Solver, binaries: Binaries | None = None
) -> Schedules:
    form = group.form()
    return form.schedules(_steps_taken(form, prices))


@narrowed.register
def _(bidders: Bidders, binaries: Binaries, floor: Floats, cap: Floats) -> Form:
    form = bidders.form()
    ends = _steps_taken(form, floor), _steps_taken(form, cap)
    return form.bounded(np.arange(len(form.owner)), np.minimum(*ends), np.maximum(*ends))


def _steps_taken(form: Form, prices: Floats) -> Floats:
    steps = form.programme
    return np.where(prices @ form.injection > steps.cost, steps.upper, steps.lower)


@best_response.register
def _(blocks: Blocks, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    gains = blocks.energy @ prices > blocks.cost
    accepted = gains | (blocks.min_ratio == 0) if binaries is None else binaries[:, 0] == 1
    return blocks.at_ratios(accepted * np.where(gains, 1.0, blocks.min_ratio), accepted)


@flip_losses.register
def _(blocks: Blocks, prices: Floats) -> tuple[Floats, Floats]:
    margin = blocks.energy @ prices - blocks.cost
    if_rejected = np.where(blocks.min_ratio == 0, np.inf, np.maximum(margin, 0))
    return if_rejected[:, None], (np.maximum(-margin, 0) * blocks.min_ratio)[:, None]


@rounded.register
def _(blocks: Blocks, shares: Floats, threshold: float, solver: Solver) -> Binaries:
    return (shares >= threshold).astype(np.int8)
