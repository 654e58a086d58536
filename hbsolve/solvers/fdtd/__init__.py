"""The finite-difference time-domain solver. It steps Maxwell's equations and knows no harmonics."""
