"""The capacitors of one transistor."""

from collections.abc import Iterator, Sequence

from lut.measured import MeasuredDevice
from lut.table import Device

Capacitor = tuple[str, str | None, float]
"""A net, the other net or None for ground, and farads."""


def transistor_capacitors(
    device: Device, size: float, control: str, drains: Sequence[str]
) -> Iterator[Capacitor]:
    """Load the gate with cg. Each drain gets cd, and the Miller capacitance cgd to the gate."""
    # A measured cg includes the overlap with a grounded source, which is here a second cgd.
    overlap = device.cgd if len(drains) == 2 and isinstance(device, MeasuredDevice) else 0.0
    yield control, None, size * max(device.cg - overlap, 0.0)
    for net in drains:
        yield net, None, size * device.cd
        yield net, control, size * device.cgd
