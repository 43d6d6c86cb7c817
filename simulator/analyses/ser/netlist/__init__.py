"""Soft errors of any netlist, from strikes in the transient of a cycle or at rest."""
