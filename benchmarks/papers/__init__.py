"""The main figures of the papers that subnoise follows, redrawn with its own models."""
