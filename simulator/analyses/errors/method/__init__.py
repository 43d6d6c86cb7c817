"""How the chance of a wrong cycle is found: slow inputs, their timing, routes of noise, and paths."""
