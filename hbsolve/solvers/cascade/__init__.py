"""The transfer-matrix cascade of layer eigenmodes, which checks the sparse solver."""
