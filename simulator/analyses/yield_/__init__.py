"""The yield of a chip under mismatch and noise."""
