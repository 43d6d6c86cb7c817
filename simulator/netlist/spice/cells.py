"""The cells of a SPICE or CDL library, for netlists in other formats."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from gates.passing import PassCell
from lut.card.library import Library
from lut.catalog import Catalog
from lut.common.errors import InputError, Source, held_warnings, listing, warn
from lut.common.spice.deck import Instance, Subcircuit
from lut.common.spice.statements import Includes
from simulator.netlist.builder import NetlistBuilder
from simulator.netlist.cells.cell import LibraryCell
from simulator.netlist.cells.function import LOW
from simulator.netlist.graph import CONSTANTS, Netlist, SourceFile
from simulator.netlist.rails import rail_level
from simulator.netlist.spice.flatten import Flat
from simulator.netlist.spice.read import build_netlist, flatten, read_deck
from simulator.netlist.spice.registers import stored_bit
from simulator.netlist.spice.sizing import give_devices

_NO_RAILS = "A cell needs both rails, with names such as VDD and VSS. Leave out power switches."
_ROUTINE = re.compile(
    "lead to pass transistors|are taken as one rail|simplified; resistors taken as wires[^;]*$"
)
"""Warnings that matter for a deck, and not for a cell whose pins a netlist connects."""


@dataclass(frozen=True)
class TransistorCell(LibraryCell):
    """A cell that is built as its `template`, in which `ports` gives the net of each pin."""

    template: Netlist | None = None
    ports: Mapping[str, str] | None = None

    def place(self, builder: NetlistBuilder, nets: Mapping[str, str], source: Source, name: str = "") -> None:
        """Add the transistors of the instance `name`. Its own nets are named like ``name.net``."""
        assert self.template and self.ports is not None
        template, outer = self.template, dict(zip(CONSTANTS, CONSTANTS, strict=True))
        # SPICE does not tell which way a signal goes through a pass transistor, so such a pin may stay open.
        passed = {net for each in template.switches for net in each.ends}
        nets = {**nets} | {
            pin: builder.inner_net(name, pin, source, hidden=False)
            for pin in self.inputs
            if pin not in nets and self.ports[pin] in passed
        }
        self.check_inputs(nets, source)
        for pin in (*self.inputs, *self.outputs):
            if pin in nets and outer.setdefault(self.ports[pin], nets[pin]) != nets[pin]:
                builder.connect(nets[pin], outer[self.ports[pin]], source)
        controls = {net for gate in template.gates if gate.cell.pins for net in gate.inputs}
        controls |= {each.control for each in template.switches} | set(self.ports.values())
        for gate in template.gates:
            if gate.output not in outer:
                outer[gate.output] = builder.inner_net(name, gate.output, source, gate.output not in controls)
            outer |= {net: f"{name}\n{outer[gate.output]}\n{net}" for net in gate.inner}
            builder.label(outer[gate.output], f"{self.name} {name}")
        prefix = f"{name}." if name else ""
        for gate in template.gates:
            if not isinstance(gate.cell, PassCell):
                inputs, inner = (tuple(outer[net] for net in each) for each in (gate.inputs, gate.inner))
                builder.add_gate(
                    replace(
                        gate,
                        inputs=inputs,
                        output=outer[gate.output],
                        inner=inner,
                        source=source,
                        prefix=prefix,
                    )
                )
        for each in template.switches:
            ends = outer[each.ends[0]], outer[each.ends[1]]
            builder.add_switch(
                replace(each, control=outer[each.control], ends=ends, source=source, name=prefix + each.name)
            )
        for one, other, farads in template.capacitors:
            builder.add_capacitor(outer[one], outer[other], farads, source)
        for net, farads in template.junctions:
            builder.add_junction(outer.get(net, CONSTANTS[0]), farads)
        for register in template.registers:
            builder.hold(register.renamed(outer))


class SpiceCells:
    """The subcircuits of some files. The technology's library supplies the models that they lack."""

    def __init__(self, files: Sequence[SourceFile], catalog: Catalog) -> None:
        self.files, self._catalog = tuple(files), catalog
        deck, models = read_deck(files, Includes()), next(iter(catalog.technology.libraries), None)
        self._outside = Instance(deck, *[models.top] * 2) if models else Instance(deck)
        self._options = {"scale": models.scale} if models else {}
        catalog.replaced = Library(deck)
        self._templates: dict[str, Netlist] = {}
        if stray := next((line for line in self._outside.lines() if not line.keyword.startswith(".")), None):
            remedy = "Give a deck alone, or keep only subcircuits in a file of cells."
            raise stray.error("this element stands outside all subcircuits", remedy)
        self.names = deck.names(".subckt")
        if not catalog.knows_sizes:
            catalog.strengths, catalog.lengths = self._usual_sizes()

    def __contains__(self, name: object) -> bool:
        return (".subckt", str(name).lower()) in self._outside.circuit.defined

    def cell(self, name: str, pins: Sequence[str] | None) -> TransistorCell:
        """Return a cell, with its pins spelt as an instance has them."""
        circuit = self._outside.find(".subckt", name)[1][0]
        template, spelt = self.template(circuit), {pin.lower(): pin for pin in pins or ()}
        ports, buses = {}, dict[str, list[tuple[int, str]]]()
        for port in circuit.ports:
            pin = spelt.get(port.lower(), port)
            ports[pin] = template.aliases.get(port, port)
            if bit := re.fullmatch(r"(.+)[<\[](\d+)[>\]]", pin):
                buses.setdefault(spelt.get(bit[1].lower(), bit[1]), []).append((int(bit[2]), pin))
        power = [
            pin
            for pin, net in ports.items()
            if net in CONSTANTS and (rail_level(pin) is not None or net == pin)
        ]
        used = {net for gate in template.gates for net in gate.inputs}
        used |= {net for each in template.switches for net in (each.control, *each.ends)}
        used |= {net for *ends, _ in template.capacitors for net in ends}
        inputs = [pin for pin, net in ports.items() if net in template.inputs and net.lower() == pin.lower()]
        outputs = dict.fromkeys((pin for pin in ports if pin not in (*power, *inputs)), LOW)
        loose = {gate.output for gate in template.gates if isinstance(gate.cell, PassCell)}
        idle = [pin for pin in inputs if ports[pin] not in used and [*ports.values()].count(ports[pin]) == 1]
        return TransistorCell(
            circuit.name,
            tuple(pin for pin in inputs if pin not in idle),
            outputs,
            ignored=(*power, *idle),
            order=tuple(ports),
            enables={pin: LOW for pin in outputs if ports[pin] in loose},
            buses={bus: tuple(pin for _, pin in sorted(bits, reverse=True)) for bus, bits in buses.items()},
            template=template,
            ports=ports,
        )

    def template(self, circuit: Subcircuit) -> Netlist:
        """Build a subcircuit as a circuit of its own, once."""
        if circuit.name not in self._templates:
            flat = self.flat(circuit)
            if sources := flat.parts["v"] + flat.parts["i"]:
                raise InputError(f"it holds the source {sources[0].name}", "Remove it.", sources[0].source)
            try:
                with held_warnings() as notes:
                    netlist = build_netlist(flat, circuit, self.files, self._catalog, is_cell=True)
            except InputError as error:
                remedy = _NO_RAILS if "are the rails" in error.cause else error.remedy
                raise InputError(error.cause, remedy, error.source) from None
            for note in notes if netlist.gates else ():
                if not _ROUTINE.search(note):
                    warn(note.replace("the deck is", f"the cell '{circuit.name}' is"))
            self._templates[circuit.name] = replace(netlist, registers=stored_bit(netlist))
        return self._templates[circuit.name]

    def flat(self, circuit: Subcircuit) -> Flat:
        """Return the elements of a subcircuit."""
        return flatten(self._outside, circuit, self._options)

    def circuits(self) -> list[Subcircuit]:
        """Return all subcircuits."""
        return [each for name in self.names for each in self._outside.find(".subckt", name)[1]]

    def enter_all(self) -> None:
        """Enter the transistors of all cells in the catalog, and warn of cells that cannot be read."""
        transistors, unread = [], []
        for circuit in self.circuits():
            try:
                transistors += self.flat(circuit).transistors
            except InputError:
                unread.append(circuit.name)
        if unread:
            warn(f"cells that cannot be read are left out, and --top tells why: {listing(unread)}")
        give_devices(transistors, [1.0] * len(transistors), (), self._catalog)

    def _usual_sizes(self) -> tuple[list[float | None], list[float | None]]:
        """The commonest NMOS and PMOS of the library count as the units. Return strengths and lengths."""
        counts: tuple[Counter[float], ...] = Counter(), Counter()
        lengths: dict[tuple[int, float | None], float] = {}
        for circuit in self.circuits():
            with suppress(InputError), held_warnings():
                for each in self.flat(circuit).transistors:
                    counts[each.pmos][each.strength] += 1
                    lengths.setdefault((each.pmos, each.strength), each.length)
        strengths = [max(each, key=each.__getitem__, default=None) for each in counts]
        return strengths, [lengths.get(unit) for unit in enumerate(strengths)]
