"""How the chance that a chip fails is found: its sites, their failing points, chips, and sampled rates."""
