"""The matrix-free master, over cuts that turn freely: for many constraints or large blocks."""
