"""Time subnoise beside VACASK, ngspice and NumPy: ``python -m benchmarks.peers CARD [NETLIST]``."""
