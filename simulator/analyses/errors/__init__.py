"""`errors`: the chance that a cycle of a running circuit is wrong, and its shortest period."""
