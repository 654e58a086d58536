"""What solvers return, and the labelled results made of it."""
