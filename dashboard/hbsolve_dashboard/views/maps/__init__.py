"""The parts of a map, for the one that the page computes and for a saved one."""
