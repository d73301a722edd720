"""Branch and cut for integer variables, on one SCIP tree.

model        the problem in the tree's signs, and the test of an incumbent
propagation  what bounds imply
minors       what singular 2×2 minors imply
restriction  the continuous problem that is left within some bounds
relaxation   its solve by sdpcut's own masters, and the bound that this gives
cuts         the linear inequalities that each kind of cone gives
substitution cuts without the variables that equalities define
lattice      cuts that are rounded, where a block's entries move in whole steps
monotone     variables that may move one way freely
big_m        rows tightened by the bounds that the problem implies
search       what is known so far: incumbent, bound and cuts
heuristics   rounding and diving
tree         SCIP's model and parameters
root         the first LP, and the choice of the kind of node
handler      the cones as a constraint of SCIP's, which makes LP nodes
nodes        SDP nodes
explore      a search from its root to its end
run          one solve: its table, checkpoints and result
"""

from sdpcut.integer.run import TreeRun

__all__ = ["TreeRun"]
