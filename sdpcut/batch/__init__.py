"""The machinery of `sdpcut batch`. It is internal: the command is the interface.

`folder` decides what is left to do and stores the results. Each problem is solved in a child
process (`worker`, with `child` on its far side), so that a crash costs one problem. `local` runs
such workers on this machine, and `cluster` runs them inside Dask tasks.
"""
