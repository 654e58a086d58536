"""The whole stack as one sparse system of high-order elements."""
