"""From a circuit to the chance that a chip fails, at one supply. docs/methods.md explains the steps."""
