"""Kernels for single clock cycles: their logic, their transient under tilted rates, and its adjoint."""
