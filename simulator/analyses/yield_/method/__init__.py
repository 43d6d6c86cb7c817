"""From a circuit to the chance that a chip fails, at one supply. docs/commands/yield.md explains the steps."""
