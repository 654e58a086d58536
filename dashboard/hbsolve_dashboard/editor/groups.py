"""Layers that repeat, which the table lists and edits once.

A stack holds every layer singly, so the groups are the page's own reading of it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import hbsolve as hb
from hbsolve_dashboard.state import Setup, State

Layers: TypeAlias = tuple[hb.Layer | hb.Sheet, ...]
_Item = TypeVar("_Item")


class Group(NamedTuple):
    """The `length` layers from `start`, its cell, standing `repeat` times in a row."""

    start: int
    length: int
    repeat: int
    is_open: bool = False
    """Whether the table lists the cell under the group's row."""

    @property
    def stop(self) -> int:
        return self.start + self.length * self.repeat

    def cell(self, layers: Layers) -> Layers:
        return layers[self.start : self.start + self.length]


class _Block(NamedTuple):
    """A group apart from its place; or, with no `repeat`, one layer outside any group."""

    cell: Layers
    repeat: int | None = None
    is_open: bool = False


class GroupedStack:
    """The page's stack, in which a change to a layer of a cell is made in all its copies."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._groups: list[Group] = []
        self._layers: Layers = ()
        self._origin: hb.Stack | None = None

    @property
    def setup(self) -> Setup:
        return self._state.setup

    @property
    def groups(self) -> list[Group]:
        """Those of the last edit while they still hold, or else those that a saved file has."""
        setup, layers = self.setup, self.setup.stack.layers
        if layers is not self._layers or setup.origin is not self._origin:
            is_alike = setup.origin is self._origin and len(layers) == len(self._layers)
            if not is_alike or _evened(layers, self._groups) != layers:
                self._groups = _saved_groups(setup.stack)
            self._layers, self._origin = layers, setup.origin
        return self._groups

    def lines(self) -> list[int | Group]:
        """What the table lists: groups, and the indices of layers."""
        lines: list[int | Group] = []
        place = 0
        for group in self.groups:
            cell = range(group.start, group.start + group.length * group.is_open)
            lines += [*range(place, group.start), group, *cell]
            place = group.stop
        return [*lines, *range(place, len(self._layers))]

    def group_of(self, index: int) -> Group | None:
        return next((each for each in self.groups if each.start <= index < each.stop), None)

    def change(self, *, stack: hb.Stack) -> None:
        """Take `stack`, which differs from the page's in no more than each group's first cell."""
        if self.groups:
            stack = replace(stack, layers=_evened(stack.layers, self.groups))
        self._state.change(stack=stack)

    def append(self, cell: Layers, repeat: int | None = None) -> None:
        self._take([*self._blocks(), _Block(cell, repeat, is_open=True)])

    def toggle(self, group: Group) -> None:
        self.groups[self.groups.index(group)] = group._replace(is_open=not group.is_open)

    def set_repeat(self, group: Group, repeat: int) -> None:
        blocks, at = self._blocks(), self._block_of(group.start)
        blocks[at] = blocks[at]._replace(repeat=repeat)
        self._take(blocks)

    def ungroup(self, group: Group) -> None:
        self.groups.remove(group)

    def mirror(self, group: Group) -> None:
        """Put a copy in reverse order as far from the other end: a cavity's second mirror."""
        blocks, before = self._blocks(), self._block_of(group.start)
        after = len(blocks) - 1 - before
        copy = _Block(blocks[before].cell[::-1], group.repeat)
        blocks.insert(after if after < before else len(blocks) - before, copy)
        self._take(blocks)

    def rearrange(self, line: int | Group, action: str) -> None:
        """`action` is "copy", "remove", "up" or "down". A layer of a cell stays within it."""
        blocks = self._blocks()
        at = self._block_of(line.start if isinstance(line, Group) else line)
        if isinstance(line, Group) or (group := self.group_of(line)) is None:
            self._take(_rearranged(blocks, at, action))
        else:
            cell = _rearranged(blocks[at].cell, line - group.start, action)
            blocks[at] = blocks[at]._replace(cell=tuple(cell))
            self._take([block for block in blocks if block.cell])

    def _block_of(self, index: int) -> int:
        earlier = (each for each in self.groups if each.start <= index)
        return index - sum(min(each.stop - 1, index) - each.start for each in earlier)

    def _blocks(self) -> list[_Block]:
        blocks, place, groups = [], 0, self.groups
        for group in groups:
            blocks += [_Block((layer,)) for layer in self._layers[place : group.start]]
            blocks.append(_Block(group.cell(self._layers), group.repeat, group.is_open))
            place = group.stop
        return blocks + [_Block((layer,)) for layer in self._layers[place:]]

    def _take(self, blocks: list[_Block]) -> None:
        layers: list[hb.Layer | hb.Sheet] = []
        groups = []
        for cell, repeat, is_open in blocks:
            if repeat:
                groups.append(Group(len(layers), len(cell), repeat, is_open))
            layers += cell * (repeat or 1)
        stack = replace(self.setup.stack, layers=tuple(layers))
        self._layers, self._groups = stack.layers, groups
        self._state.change(stack=stack)


def _evened(layers: Layers, groups: Sequence[Group]) -> Layers:
    """With each group's first cell in place of its others."""
    evened = list(layers)
    for group in groups:
        evened[group.start : group.stop] = group.cell(layers) * group.repeat
    return tuple(evened)


def _saved_groups(stack: hb.Stack) -> list[Group]:
    groups, place = [], 0
    for entry in stack.to_dict()["layers"]:
        if "repeat" in entry:
            groups.append(Group(place, len(entry["layers"]), entry["repeat"]))
        place = groups[-1].stop if "repeat" in entry else place + 1
    return groups


def _rearranged(items: Sequence[_Item], index: int, action: str) -> list[_Item]:
    items = list(items)
    if action == "copy":
        items.insert(index, items[index])
    elif action == "remove":
        del items[index]
    else:
        items.insert(max(index - 1, 0) if action == "up" else index + 1, items.pop(index))
    return items
