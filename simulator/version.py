"""The version of subnoise."""

__version__ = "0.2.0"
