"""The yield of a whole chip under mismatch and noise."""
