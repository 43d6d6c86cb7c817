"""The names of transistors, and the shifts of their thresholds."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import InputError, listing, suggest
from lut.common.quantity import Quantity, format_quantity, parse_quantity
from lut.technology import MOST_SIGMA
from simulator.circuit.mismatch import threshold_sigmas
from simulator.circuit.model import Model, build_model

Shifts = Mapping[str, Quantity] | str | None
_MOST_SIGMAS = 10
"""No Gaussian draw gets this far."""


class Names(NamedTuple):
    """The numbers of the transistors in each of the `groups`, and the `fingers` that each number unites.

    `single` has a name for each number that stands for it alone.
    """

    groups: dict[str, list[int]]
    fingers: list[tuple[str, ...]]
    single: list[str]


def transistor_names(model: Model) -> Names:
    """Name the transistors of a model with whole gates: by their place, and as a SPICE netlist does."""
    branches, switches, groups = model.branches, model.switches, defaultdict[str, list[int]](list)
    numbers = ("2", "1") if model.size == 2 and model.names[1].lower() == "q" else ("1", "2")
    places = zip(branches.owner.tolist(), branches.polarity.tolist(), branches.pin.tolist(), strict=True)
    for k, (node, pmos, pin) in enumerate(places):
        role = "pu" if pmos else "pd"
        for name in [f"{model.names[node]}.{role}", *(role + numbers[node] for _ in range(model.size == 2))]:
            groups[name].append(k)
            groups[f"{name}.{pin}"].append(k)
    for k, ends in enumerate(switches.ends.tolist()):
        for node in (end for end in ends if end < model.size):
            groups[f"{model.names[node]}.{'pu' if switches.polarity[k] else 'pd'}"].append(
                len(branches.owner) + k
            )
        if model.size == 2 and (node := min(ends)) < 2:
            role = ("pd", "pu")[switches.polarity[k]] if switches.control[k] == 1 - node else "ax"
            groups[role + numbers[node]].append(len(branches.owner) + k)
    fingers: list[tuple[str, ...]] = []
    for gate, count in zip(model.netlist.gates, np.diff(branches.first).tolist(), strict=True):
        fingers += [tuple(gate.prefix + name for name in each) for each in gate.names] or [()] * count
    fingers += [(each.name,) if each.name else () for each in model.netlist.switches]
    own = defaultdict[str, list[int]](list)
    for k, names in enumerate(fingers):
        for name in names:
            own[name].append(k)
    every = dict(groups | own)
    return Names(every, fingers, _name_singly(model, every, fingers))


def _name_singly(model: Model, groups: dict[str, list[int]], fingers: list[tuple[str, ...]]) -> list[str]:
    """Take the netlist's name, or else the place. Those that share one join `groups` as PLACE#0 and on."""
    branches, switches, roles = model.branches, model.switches, ("pd", "pu")
    in_gates = zip(branches.owner.tolist(), branches.polarity.tolist(), branches.pin.tolist(), strict=True)
    loose = zip(switches.ends.min(axis=1).tolist(), switches.polarity.tolist(), strict=True)
    places = [f"{model.names[node]}.{roles[pmos]}.{pin}" for node, pmos, pin in in_gates]
    places += [f"{model.names[node]}.{roles[pmos]}" for node, pmos in loose]
    taken, counts, single = {name.lower() for each in fingers for name in each}, Counter[str](), []
    for k, (place, own) in enumerate(zip(places, fingers, strict=True)):
        name = own[0] if len(own) == 1 and groups[own[0]] == [k] else place
        if groups.get(name) != [k] or (len(own) > 1 and name in own):
            name = f"{place}#{counts[place]}"
            while name in groups or name.lower() in taken:
                name += "#"
            groups[name] = [k]
        counts[place] += 1
        single.append(name)
    return single


def read_offset(model: Model, value: Quantity, what: str, drawn: float = 0.0) -> float:
    """Read a shift in volts, of which mismatch may have `drawn` so many."""
    volts = parse_quantity(value, "V", what)
    if not abs(volts) <= max(model.technology.vdd, 0.3) + drawn:
        raise InputError(
            f"{what} is {format_quantity(volts, 'V')}, more than the supply", "Write millivolts like 20mV."
        )
    return volts


def read_shifts(model: Model, shifts: Shifts) -> tuple[dict[str, float], NDArray[np.float64]]:
    """Read a mapping, or a text like ``mn1=20mV,y.pu=-10mV``. Return the volts by name and by transistor."""
    pairs: list[tuple[str, Quantity]]
    if isinstance(shifts, str):
        split = (each.rpartition("=") for each in shifts.split(","))
        pairs = [(name.strip(), value) if sign else (value.strip(), "") for name, sign, value in split]
    elif isinstance(shifts, Mapping) or shifts is None:
        pairs = list((shifts or {}).items())
    else:
        raise InputError(f"cannot read the shifts {shifts!r}", "Give a mapping, such as {'pd1': 0.02}.")
    found, rises = dict[str, float](), np.zeros(len(model.sizes))
    groups, fingers, single = transistor_names(model) if pairs else Names({}, [], [])
    # The limit is there to catch a slip in the unit, and nobody types a whole chip.
    whole = bool(single) and {str(name) for name, _ in pairs} >= set(single)
    sigmas = threshold_sigmas(model, MOST_SIGMA) if whole else None
    drawn = 0.0 if sigmas is None else _MOST_SIGMAS * float(sigmas.max())
    as_spice = {name.lower(): name for each in fingers for name in each}
    for given, value in pairs:
        if (name := given if given in groups else as_spice.get(str(given).lower())) is None:
            raise InputError(f"--shift: there is no transistor '{given}'", suggest(str(given), groups))
        if name in found:
            raise InputError(f"--shift names '{name}' twice", "Give it once.")
        found[name] = read_offset(model, value, f"--shift {name}", drawn)
    for name, volts in found.items():
        for k in groups[name]:
            united = fingers[k] if name in fingers[k] else (name,)
            if any(found.get(other) != volts for other in united):
                cause = f"--shift: {listing(united)} lie in parallel, and are simulated as one transistor"
                raise InputError(cause, "Give them all the same shift.")
            rises[k] += volts / len(united)
    return found, rises


def shifted(model: Model, shifts: Shifts) -> Model:
    """Return a model with the user's shifts, which its netlist records."""
    found, rises = read_shifts(model.eliminated, shifts) if shifts else ({}, None)
    if not found:
        return model
    netlist = replace(model.netlist, shifts=rises, options=model.netlist.options | {"shift": found})
    return build_model(netlist, model.technology)
