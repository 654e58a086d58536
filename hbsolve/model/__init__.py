"""Materials, modulation, layers and stacks: what is solved, with no numerics."""
