"""The best responses of families and of exclusive groups, in closed form.

A family's is a maximum-weight closure of a tree, which one pass from the leaves and one from the root find. A
group gives all the ratio that is left to its best block. A member with both kinds of link has no such method,
since its problem is NP-hard, and answers through its own MILP.

Both kinds have relaxations whose corners are whole. So the loss of holding a block at its minimum ratio is at
least that share of the loss of accepting it in full, which gives the flip losses.
"""

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.engine.participants import Binaries, Schedules
from clearprice.engine.participants.linked import ExclusiveGroups, Families, LinkedBlocks
from clearprice.engine.response.generic import best_response, flip_losses
from clearprice.engine.solver import Solver


@best_response.register
def _(families: Families, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    """The blocks whose ratios reach a level form a closure. Only the minimum ratios and 1 can be levels."""
    allowed, least = _limits(families, binaries)
    levels = np.ones((len(least), 1))
    if ((least > 0) & (least < 1)).any():
        levels = np.column_stack([least.reshape(families.shape)[families.owner], levels])
    margin = np.where(allowed, _margins(families, prices), -np.inf)
    gain, taken = _with_descendants(families, margin, levels <= least[:, None])
    taken |= gain > 0
    for children in families.generations[1:]:
        taken[children] &= taken[families.blocks.parent[children]]
    return _schedules(families, (levels * taken).max(axis=1), binaries)


@flip_losses.register
def _(families: Families, prices: Floats) -> tuple[Floats, Floats]:
    margin = _margins(families, prices)
    gain = _with_descendants(families, margin, np.zeros((len(margin), 1), bool))[0][:, 0]
    if_rejected, if_full = np.maximum(gain, 0), np.maximum(-gain, 0)
    for children in families.generations[1:]:
        parent = families.blocks.parent[children]
        if_rejected[children] = np.minimum(if_rejected[parent], if_full[parent] + if_rejected[children])
        if_full[children] += if_full[parent]
    return _flip_losses(families, if_rejected, if_full)


def _with_descendants(families: Families, margin: Floats, forced: Bools) -> tuple[Floats, Bools]:
    """What each block gains with its best descendants, and whether it or a descendant is `forced` in.

    Each column of `forced` is a problem of its own.
    """
    gain, forced = margin[:, None].repeat(forced.shape[1], axis=1), forced.copy()
    for children in families.generations[:0:-1]:
        parent, own = families.blocks.parent[children], gain[children]
        np.add.at(gain, parent, np.where(forced[children] | (own > 0), own, 0))
        np.logical_or.at(forced, parent, forced[children])
    return gain, forced


@best_response.register
def _(groups: ExclusiveGroups, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    allowed, least = _limits(groups, binaries)
    margin, ratios = (_margins(groups, prices) * allowed).reshape(groups.shape), least.reshape(groups.shape)
    left = np.maximum(1 - ratios.sum(axis=1), 0)
    ratios[np.arange(len(groups)), margin.argmax(axis=1)] += left * (margin.max(axis=1) > 0)
    return _schedules(groups, ratios.ravel(), binaries)


@flip_losses.register
def _(groups: ExclusiveGroups, prices: Floats) -> tuple[Floats, Floats]:
    margin = _margins(groups, prices).reshape(groups.shape)
    ranked = np.sort(np.column_stack([margin, np.zeros((len(groups), 2))]), axis=1)
    best, second = ranked[:, -1:], ranked[:, -2:-1]
    return _flip_losses(groups, np.maximum(margin - second, 0).ravel(), (best - margin).ravel())


def _margins(linked: LinkedBlocks, prices: Floats) -> Floats:
    return np.asarray(linked.blocks.energy @ prices - linked.blocks.cost)


def _limits(linked: LinkedBlocks, binaries: Binaries | None) -> tuple[Bools, Floats]:
    """Whether each block may trade, and its least ratio."""
    if binaries is None:
        return np.ones(len(linked.blocks), bool), np.zeros(len(linked.blocks))
    accepted = binaries.ravel() == 1
    return accepted, linked.blocks.min_ratio * accepted


def _schedules(linked: LinkedBlocks, ratios: Floats, binaries: Binaries | None) -> Schedules:
    return linked.at_ratios(ratios, ratios > 0 if binaries is None else binaries.ravel() == 1)


def _flip_losses(linked: LinkedBlocks, if_rejected: Floats, if_full: Floats) -> tuple[Floats, Floats]:
    min_ratio = linked.blocks.min_ratio
    if_zero, if_one = np.where(min_ratio == 0, np.inf, if_rejected), if_full * min_ratio
    return if_zero.reshape(linked.shape), if_one.reshape(linked.shape)
