"""Find the static gates among single transistors."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from gates.cells import CELLS, Cell
from gates.gate import Gate
from gates.network import Group, Network, Transistor
from gates.switch import Switch

_MOST_PINS = 6
_BY_NETWORK = {cell.pull_down: cell for cell in CELLS.values()}


class _Tree(NamedTuple):
    """Transistors in series from one net to another, or in parallel. One with no parts has one control."""

    in_series: bool
    parts: tuple["_Tree", ...]
    switches: tuple[Switch, ...]

    @property
    def controls(self) -> list[str]:
        return sorted(net for part in self.parts for net in part.controls) or [self.switches[0].control]

    def turned(self) -> "_Tree":
        return self._replace(parts=tuple(part.turned() for part in reversed(self.parts)))


def recognise(
    switches: Sequence[Switch], needed: Collection[str], driven: Collection[str], rails: tuple[str, str]
) -> tuple[list[Gate], list[Switch]]:
    """Return the gates with dual pull networks, and the switches that are left.

    A gate's inner nodes vanish, so they cannot be among the `needed` nets. Its output is not yet `driven`.
    """
    links = [
        _reduce([each for each in switches if each.pmos == pmos], needed, switches) for pmos in (False, True)
    ]
    gates, used = [], set[int]()
    for net, others in links[0].items():
        down, up = others.get(rails[0]), links[1].get(net, {}).get(rails[1])
        pairs: list[tuple[_Tree, _Tree]] = []
        if net in driven or not down or not up or len(down.controls) > _MOST_PINS:
            continue
        if (network := _match(down, up, pairs)) is not None:
            cell = _BY_NETWORK.get(network) or Cell(repr(network), network)
            own = [
                [(transistor, pairs[transistor.pin][pmos].switches) for transistor in wiring.transistors]
                for pmos, wiring in enumerate(cell.wirings)
            ]
            fingers = [each for network in own for _, each in network]
            widths = tuple(sum(finger.size for finger in each) for each in fingers)
            kinds = tuple(each[0].kind for each in fingers)
            inner = (*_inner_nets(own[0]), *_inner_nets(own[1])) if any(kinds) else ()
            inputs, source = tuple(pair[0].controls[0] for pair in pairs), down.switches[0].source
            names = tuple(tuple(finger.name for finger in each if finger.name) for each in fingers)
            kinds, names = kinds if any(kinds) else (), names if any(names) else ()
            gates.append(
                Gate(cell, inputs, net, source, 1.0, widths, kinds, inner, names, areas=_areas(fingers))
            )
            used.update(map(id, down.switches + up.switches))
    return gates, [each for each in switches if id(each) not in used]


def _areas(transistors: Sequence[Sequence[Switch]]) -> tuple[float, ...]:
    """Give united fingers the area at which their total current has the right mismatch."""
    areas = tuple(
        sum(finger.size for finger in each) / sum(finger.size / finger.area for finger in each)
        for each in transistors
    )
    return areas if set(areas) != {1.0} else ()


def _inner_nets(network: list[tuple[Transistor, tuple[Switch, ...]]]) -> list[str]:
    """Name the inner nodes in their order. Each is the one net that all transistors on it share."""
    nets: dict[int, set[str]] = {}
    for (_, *ends), switches in network:
        for end in ends:
            nets[end] = nets.get(end, set(switches[0].ends)) & set(switches[0].ends)
    return [min(nets[end], default="") for end in range(2, len(nets))]


def _reduce(
    own: list[Switch], needed: Collection[str], every: Sequence[Switch]
) -> dict[str, dict[str, _Tree]]:
    """Merge transistors of one kind in parallel and in series. Return the trees between nets."""
    links: dict[str, dict[str, _Tree]] = defaultdict(dict)
    shared = {net for each in every if own and each.pmos != own[0].pmos for net in each.ends}

    def link(a: str, b: str, tree: _Tree) -> None:
        tree = _joined(False, links[a][b], tree) if b in links[a] else tree
        links[a][b], links[b][a] = tree, tree.turned()

    for switch in own:
        link(*switch.ends, _Tree(False, (), (switch,)))
    pending = list(links)
    while pending:
        net = pending.pop()
        if len(links.get(net, ())) == 2 and net not in needed and net not in shared:
            a, b = links[net]
            if sum(len(tree.controls) for tree in links[net].values()) <= _MOST_PINS:
                link(a, b, _joined(True, links[a].pop(net), links.pop(net)[b]))
                del links[b][net]
                pending += (a, b)
    return links


def _joined(in_series: bool, one: _Tree, other: _Tree) -> _Tree:
    parts: list[_Tree] = []
    for part in (*_parts(one, in_series), *_parts(other, in_series)):
        # Fingers in parallel are one wider transistor.
        alike = part.controls, part.switches[0].kind
        twins = (
            k
            for k, each in enumerate(parts)
            if not each.parts and (each.controls, each.switches[0].kind) == alike
        )
        if in_series or part.parts or (twin := next(twins, None)) is None:
            parts.append(part)
        else:
            parts[twin] = part._replace(switches=parts[twin].switches + part.switches)
    return parts[0] if len(parts) == 1 else _Tree(in_series, tuple(parts), one.switches + other.switches)


def _parts(tree: _Tree, in_series: bool) -> Iterator[_Tree]:
    yield from tree.parts if tree.parts and tree.in_series == in_series else (tree,)


def _match(down: _Tree, up: _Tree, pairs: list[tuple[_Tree, _Tree]]) -> Network | None:
    """Return the pull-down network if the pull-up is its dual, and list the transistors of each pin."""
    if down.controls != up.controls or len(down.parts) != len(up.parts):
        return None
    if not down.parts:
        pairs.append((down, up))
        return len(pairs) - 1
    stack, beside = (down, list(up.parts)) if down.in_series else (up, list(down.parts))
    parts = []
    for part in stack.parts if down.in_series != up.in_series else ():
        if (partner := next((each for each in beside if each.controls == part.controls), None)) is None:
            return None
        beside.remove(partner)
        if (found := _match(*((part, partner) if down.in_series else (partner, part)), pairs)) is None:
            return None
        parts.append(found)
    return Group(down.in_series, tuple(parts)) if parts else None
