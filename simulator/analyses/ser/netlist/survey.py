"""What logic alone tells of a clocked circuit, from many cycles: who is exposed, and who is masked."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.analyses.ser.netlist.cones import Cones
from simulator.analyses.ser.netlist.critical import Questions, ask_of_cells
from simulator.analyses.ser.netlist.sites import Sites, bits_of
from simulator.analyses.ser.netlist.stored import flipped, free_bits, stored_bits
from simulator.common.cycles.clocking import Cases, Clocking
from simulator.common.cycles.logic import Bits
from simulator.common.cycles.options import Drive
from simulator.common.cycles.runs import Rig, Tick
from simulator.engine.cycles.logic import Words
from simulator.engine.cycles.wiring import Floats
from simulator.engine.random import Purpose, generator
from simulator.running.control import Control

_WORK, _FEWEST_WORDS, _MOST_WORDS, _USUAL_ERROR, _MOST_GROWTH = 4e5, 8, 256, 0.03, 16
"""The words of cases are the work over the nodes. They grow for a goal below the usual error."""
_FEWEST_STATES = 256


class Survey(NamedTuple):
    """Random `cases`, seen in each half of the clock, or without one as the cycle ends.

    Node j is `sensitized` in the cases whose bits are set in row j, which is the share `often` of them.
    Each site has a cross-section for `hits`, and one for those `passing` the logic. Deposits are *strong*
    from its `least` on: its `critical` charge, or else what takes the node to Vdd/2. `strong` is the
    cross-section for those that pass, and `doubled` that for twice the charge. Two rough guesses guide the
    sampling: the `threat` of each node if it were sensitized, and the `forecast` of each case's errors.
    """

    cases: Cases
    sensitized: Words
    often: Floats
    hits: Floats
    passing: Floats
    strong: Floats
    doubled: Floats
    critical: Floats
    least: Floats
    threat: Floats
    forecast: Floats

    def sensitized_in(self, case: int) -> Bits:
        """Tell it for each node, with a column for each half of the clock."""
        words = self.sensitized[:, case // 64 :: len(self.forecast) // 64]
        return np.asarray((words >> np.uint64(case % 64)) & np.uint64(1) > 0)


def with_both_bits(clocking: Clocking, drive: Drive, tick: Tick) -> Clocking:
    """Let the loops that nothing ever writes store each bit half of the time, unless the user set them."""
    if not clocking.terms.looped or drive.lines is not None:
        return clocking
    own = {clocking.model.terminals[net] for each in clocking.model.netlist.registers for net in each.nets}
    bits = [bit for bit in stored_bits(clocking, drive.init) if own.isdisjoint(bit.nodes.tolist())]
    bits, rng = free_bits(clocking, bits, drive.init, tick), generator(drive.seed, Purpose.CASES, 1)
    if not bits:
        return clocking
    states = np.tile(clocking.states, (-(-_FEWEST_STATES // len(clocking.states)), 1))
    chosen = rng.random((len(states), len(bits))) < 0.5
    chosen[1::2] = ~chosen[: len(chosen) // 2 * 2 : 2]
    return replace(clocking, states=flipped(clocking, states, bits, chosen))


def survey(rig: Rig, cones: Cones, sites: Sites, drive: Drive, rel_error: float, control: Control) -> Survey:
    """Flip each node in all cases, and find the critical charges of storage with the clock stopped."""
    assert drive.period is not None
    model, clocking = rig.model, rig.clocking
    growth = np.clip((_USUAL_ERROR / rel_error) ** 2, 1, _MOST_GROWTH)
    count = 64 * int(growth * np.clip(_WORK / model.size, _FEWEST_WORDS, _MOST_WORDS))
    cases = clocking.draw(generator(drive.seed, Purpose.CASES, 2), count)
    words = _halves(clocking, cases)
    rows, spare, questions = 64 * len(words), words.copy(), Questions()
    places = ask_of_cells(questions, model, cones.cells, words, rows, control.check)
    charges = np.nan_to_num(questions.answer(rig, cones, words, control, 0.1), nan=np.inf, posinf=np.inf)
    least = np.repeat(rig.middle / model.elastance.diagonal()[: model.shown], 2)
    critical, areas = np.full(len(least), np.inf), np.zeros((4, len(least)))
    sensitized, often = np.zeros((model.shown, len(words)), np.uint64), np.zeros(model.shown)
    # An upset lasts, and a pulse in logic is some tens of time constants long.
    exposure = np.where(cones.steering[: model.shown], 1.0, min(60 * model.fastest_time / drive.period, 1.0))
    forecast, threat = np.zeros(rows), np.zeros(model.shown)
    for node in range(model.shown):
        control.check()
        sensitized[node] = cones.flip(clocking.terms, words, spare, node, False)
        passes, exposed = bits_of(sensitized[node], rows), list(sites.exposed(node, words, rows))
        often[node] = passes.mean()
        for site, _, when in exposed if node in places else ():
            own, which = places[node]
            critical[site] = charges[own[which[when]]].min(initial=critical[site])
        for site, tail, when in exposed:
            if np.isfinite(critical[site]):
                least[site] = critical[site]
            shares, above = (when.mean(), (when & passes).mean()), tail.above(least[site] * np.arange(3))
            areas[:, site] += above[0] * shares[0], *(above * shares[1])
            threat[node] += exposure[node] * above[1] * shares[0]
            forecast += exposure[node] * above[1] * (when & passes)
    hits, passing, strong, doubled = areas
    by_case = forecast.reshape(-1, count).mean(axis=0)
    return Survey(cases, sensitized, often, hits, passing, strong, doubled, critical, least, threat, by_case)


def _halves(clocking: Clocking, cases: Cases) -> Words:
    phases = clocking.unfold(cases)
    end = phases.end
    if clocking.clock < 0:
        return end
    first = phases.launched.copy()
    first[:, clocking.free] = end[:, clocking.free]
    clocking.settle(first)
    return np.vstack([first, end])
