"""The parts that the page is built from. None of them knows about stacks."""
