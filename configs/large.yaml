# For very many constraints: nothing of size m × m is stored. Add --checkpoint for long runs.
version: 1
method: rebased
master: matrix-free
time-limit: 3600
