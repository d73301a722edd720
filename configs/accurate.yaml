# More digits than the default, with ten minutes to reach them.
version: 1
eps: 1e-6
time-limit: 600
