"""Chooses the arrays that are channels, and finds their names, units, rates and kinds.

A value describes an array if it is one of the array's attributes, or if it lies beside or above the array and that
is the main one there. It may be given once, for each column, or for each array of a family such as a cell's.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from semgz._limits import MAX_CHANNELS
from semgz._model import Channel, Details, Kind
from semgz.formats.binary.engine.images import Workspace
from semgz.formats.binary.engine.layout import Region
from semgz.formats.binary.engine.source import check_channel_count
from semgz.formats.binary.labels import declared_kind, label, positive, with_a_signal
from semgz.formats.binary.variables import conventions, labchart, vendors
from semgz.formats.binary.variables.tree import Place, Tree, Variable, key_of

_SHORTEST_RECORDING = 8
_ALWAYS_LONG_ENOUGH = 64
_SIDE_TABLE_RATIO = 16
"""An array this much shorter than the signals is a table of events or settings, and stays exact."""
_SIGNALS = ("emg", "signal")

_Value = TypeVar("_Value", float, str)


def find_recording(workspace: Workspace, tree: Tree, what: str) -> tuple[list[Region], list[Channel], Details]:
    """`what` names the kind of file, for the message that it holds no recording."""
    if export := labchart.read_export(tree):
        return export
    variables = _choose(workspace, tree)
    if not variables:
        workspace.no_recording(f"is {what} with no numeric array of {_SHORTEST_RECORDING} or more samples")
    describer = _Describer(tree, variables)
    described = {variable: describer.channels(variable) for variable in variables}
    variables.sort(key=lambda variable: all(channel.kind not in _SIGNALS for channel in described[variable]))
    regions: list[Region] = []
    channels: list[Channel] = []
    for variable in variables:
        regions += variable.regions(len(channels))
        channels += described[variable]
    channels = _with_side_tables_exact(with_a_signal(channels))
    return regions, channels, Details(metadata=vendors.metadata(tree))


def _with_side_tables_exact(channels: list[Channel]) -> list[Channel]:
    lengths = [[channel.n_samples for channel in channels if channel.kind == kind] for kind in _SIGNALS]
    shortest = max(lengths[0] or lengths[1], default=0) // _SIDE_TABLE_RATIO
    return [
        replace(channel, kind="auxiliary") if channel.kind in _SIGNALS and channel.n_samples < shortest else channel
        for channel in channels
    ]


def _choose(workspace: Workspace, tree: Tree) -> list[Variable]:
    """The arrays of some length, the largest first if there is not room for all."""
    arrays = [variable for variable in tree.variables if variable.size and not _is_rate(variable)]
    if len(arrays) == 1 and not arrays[0].place:  # An NPY file is its array.
        check_channel_count(workspace, arrays[0].width)
        return arrays
    longest = max((variable.length for variable in arrays), default=0)
    shortest = max(_SHORTEST_RECORDING, min(_ALWAYS_LONG_ENOUGH, longest // 2))
    arrays = [variable for variable in arrays if variable.length >= shortest]
    chosen, room = set(), MAX_CHANNELS
    for variable in sorted(arrays, key=lambda variable: -variable.size):
        if variable.width <= room:
            chosen.add(variable)
            room -= variable.width
    if len(chosen) < len(arrays):
        check_channel_count(workspace, 0 if chosen else arrays[0].width)
        workspace.warn(
            f"{len(arrays) - len(chosen):,} arrays are past the limit of {MAX_CHANNELS:,} channels: "
            "kept, but not as channels"
        )
    return [variable for variable in arrays if variable in chosen]


def _leaf(place: Place) -> str:
    return next((name for name in reversed(place) if isinstance(name, str)), "")


def _is_rate(variable: Variable) -> bool:
    return key_of(_leaf(variable.place)) in conventions.RATE_KEYS and variable.size <= MAX_CHANNELS


def _family(variable: Variable) -> Place:
    """`trial1`, `trial2` and the items of a cell are of one family."""
    return tuple(re.sub(r"\d+", "", str(name)) for name in variable.place)


def _scopes(variable: Variable) -> Iterator[Place]:
    """The array itself, for its attributes, then all that is above it."""
    return (variable.place[:depth] for depth in range(len(variable.place), -1, -1))


def _kind(variable: Variable) -> Kind:
    if variable.logical:
        return "label"
    names = [name for name in reversed(variable.place) if isinstance(name, str)]
    return conventions.role_of(key_of(_leaf(variable.place))) or declared_kind(*names)


class _Describer:
    def __init__(self, tree: Tree, variables: list[Variable]) -> None:
        self._tree = tree
        self._alone = len(variables) == 1
        self._main: dict[Place, Variable] = {}
        ranks = {"emg": 0, "signal": 1, "auxiliary": 2}
        for variable in sorted(variables, key=lambda variable: (ranks.get(_kind(variable), 3), -variable.size)):
            for scope in _scopes(variable):
                self._main.setdefault(scope, variable)
        # For each scope: where each array of its main family starts among their columns, and their lengths.
        self._columns: dict[Place, dict[Variable, int]] = {scope: {} for scope in self._main}
        self._widths = dict.fromkeys(self._main, 0)
        self._lengths: dict[Place, set[int]] = {scope: set() for scope in self._main}
        self._signals = dict.fromkeys(self._main, 0)
        families = {variable: _family(variable) for variable in variables}
        for variable in variables:
            for scope in _scopes(variable):
                self._signals[scope] += _kind(variable) in ranks
                if families[variable] == families[self._main[scope]]:
                    self._columns[scope][variable] = self._widths[scope]
                    self._widths[scope] += variable.width
                    self._lengths[scope].add(variable.length)
        self._known_rates: dict[tuple[Place, str], list[float]] = {}
        self._only_rate = self._find_only_rate()

    def channels(self, variable: Variable) -> list[Channel]:
        kind = _kind(variable)
        has_own_words = kind in ("time", "counter", "label")
        names = self._names(variable, has_own_words)
        units = self._lookup(variable, conventions.UNIT_KEYS, self._tree.texts, attributes_only=has_own_words)
        rates = self._rates(variable)
        gain = self._attribute(variable, conventions.GAIN_KEYS)
        offset = self._attribute(variable, conventions.OFFSET_KEYS) if gain else None
        channels = []
        for index in range(variable.width):
            member = variable.members[index % len(variable.members)]
            given = names[index] if names else member.name
            said = conventions.role_of(key_of(given)) or declared_kind(given)
            channel = Channel(
                name=label(given if names and given else self._default_name(variable, index)) or f"ch{index + 1}",
                n_samples=variable.length,
                dtype=member.encoding.dtype,
                unit=label(units[index] if units else conventions.unit_in(given) or "") or None,
                rate=positive(rates[index]) if rates else None,
                kind=kind if has_own_words or said == "signal" else said,
                gain=gain or 1.0,
                offset=offset or 0.0,
            )
            channels.append(vendors.refine(self._tree, variable.place, channel))
        return channels

    def _default_name(self, variable: Variable, index: int) -> str:
        column, member = divmod(index, len(variable.members))
        path, name = self._tree.name(variable.place), variable.members[member].name
        number = str(column + 1) if variable.width > len(variable.members) else ""
        if not path and not name:
            return ""
        return " ".join(filter(None, ["" if name and self._alone else path, number, name]))

    def _names(self, variable: Variable, attributes_only: bool) -> Sequence[str]:
        for scope in _scopes(variable):
            family = self._columns[scope]
            for key in conventions.NAME_KEYS if variable in family else ():
                names = self._tree.texts(scope, key)
                if len(names) == self._widths[scope] and (len(names) > 1 or self._signals[scope] <= 1):
                    return names[family[variable] :][: variable.width]
                if len(names) == variable.width > 1:  # Each trial has the same columns.
                    return [f"{self._tree.name(variable.place)} {name}" for name in names]
            if attributes_only:
                break
        return ()

    def _lookup(
        self,
        variable: Variable,
        keys: Sequence[str],
        read: Callable[[Place, str], list[_Value]],
        *,
        attributes_only: bool = False,
        shared: bool = False,
    ) -> list[_Value]:
        """A value for each column. A `shared` one also holds for arrays of the main one's length or make."""
        for scope in _scopes(variable):
            family = self._columns[scope]
            if variable in family or (shared and self._goes_with_main(variable, scope)):
                for key in keys:
                    values = read(scope, key)
                    if len(values) in (1, variable.width):
                        return values * (variable.width // len(values))
                    if len(values) == self._widths[scope] and variable in family:
                        return values[family[variable] :][: variable.width]
            if attributes_only:
                break
        return []

    def _goes_with_main(self, variable: Variable, scope: Place) -> bool:
        main = self._main[scope]
        same_make = (
            variable.width == main.width > 1 and variable.members == main.members and _kind(variable) == _kind(main)
        )
        return same_make or variable.length in self._lengths[scope]

    def _rates(self, variable: Variable) -> list[float]:
        leaf = key_of(_leaf(variable.place))
        for scope in _scopes(variable) if leaf else ():  # `emg_fs` and `fs_emg` name their array.
            for key in conventions.RATE_KEYS:
                if len(rates := self._rate_values(scope, leaf + key) or self._rate_values(scope, key + leaf)) == 1:
                    return rates * variable.width
        keys = (*conventions.RATE_KEYS, *conventions.INTERVAL_KEYS, "isi")
        rates = self._lookup(variable, keys, self._rate_values, shared=True)
        if not rates and self._only_rate and (variable in self._columns[()] or self._goes_with_main(variable, ())):
            return [self._only_rate] * variable.width
        return rates

    def _rate_values(self, scope: Place, key: str) -> list[float]:
        """In Hz, and only one if all are the same."""
        if not self._tree.fact(scope, key):
            return []
        if (scope, key) not in self._known_rates:
            rates = self._read_rates(scope, key)
            self._known_rates[scope, key] = rates[:1] if len(set(rates)) == 1 else rates
        return self._known_rates[scope, key]

    def _read_rates(self, scope: Place, key: str) -> list[float]:
        values = []
        for value in self._tree.fact(scope, key):
            with suppress(ValueError):
                values.append(float(value.lower().removesuffix("hz")) if isinstance(value, str) else value)
        if key == "isi":  # BIOPAC's inter-sample interval.
            ticks = {"ms": 1000.0, "s": 1.0, "sec": 1.0}.get("".join(self._tree.texts(scope, "isiunits")))
            return [ticks / value for value in values if value > 0] if ticks else []
        return [1 / value for value in values if value > 0] if key in conventions.INTERVAL_KEYS else values

    def _find_only_rate(self) -> float | None:
        """A rate in a struct of settings, such as `header.fs`, if the file has no other."""
        found = [(scope, key) for key in conventions.RATE_KEYS for scope in self._tree.scopes_with(key)]
        found = [(scope, key) for scope, key in found if key not in conventions.VAGUE_RATE_KEYS]
        rates = {rate for scope, key in found for rate in self._rate_values(scope, key)}
        return positive(rates.pop()) if len(rates) == 1 and not any(scope in self._main for scope, _ in found) else None

    def _attribute(self, variable: Variable, keys: Sequence[str]) -> float | None:
        found = (self._tree.numbers(variable.place, key) for key in keys)
        return next((values[0] for values in found if len(values) == 1 and math.isfinite(values[0])), None)
