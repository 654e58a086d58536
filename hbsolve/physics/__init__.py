"""The equations that the sparse system discretises, in units with c = ε0 = μ0 = 1."""
