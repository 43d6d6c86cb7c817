"""Kernels that judge a chip with shifted thresholds: whether it is right at rest, and by what margin."""
