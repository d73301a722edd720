# The classic method as published: a linear relaxation from SDB*, and two cuts a round.
# It gives valid bounds, but converges only on tiny problems.
version: 1
method: classic
init: sdb
cuts: 2
max-rounds: 100
time-limit: 60
