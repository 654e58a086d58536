"""The three independent solvers, and the problem and result that they share."""
