# A rough answer, or else the best bound that ten seconds give. It skips the cvxpy model.
version: 1
method: rebased
eps: 1e-3
time-limit: 10
