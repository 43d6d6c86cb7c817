"""A clocked circuit, one cycle at a time: its logic, the cycles that can occur, and their transients."""
