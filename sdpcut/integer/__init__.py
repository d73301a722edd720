"""Branch and cut for integer variables, on one SCIP tree.

coordinates  shifts and scales of the variables
model        the problem in the tree's signs and coordinates
propagation  what bounds imply
minors       what singular 2×2 minors imply
restriction  the continuous problem that is left within some bounds
relaxation   its solve by sdpcut's own masters, from a warm or a cold start
driver       the rounds of that solve, and the bound that they give
cuts         the linear inequalities that each kind of cone gives
substitution cuts without the variables that equalities define
lattice      cuts that are rounded, where a block's entries move in whole steps
squares      long second-order cones as sums of squares
monotone     variables that may move one way freely
hull         the bounds that the problem implies
big_m        rows tightened by them
switches     how far a relaxation needs the integers that switch other variables on
totals       sums of integers that are better to branch on, cut and round than their terms
partitions   blocks whose rows are rounded, and not their entries
search       what is known so far: incumbent, bound and cuts
rounding     rounding, diving and sparsifying
heuristics   their turns, and searches of the incumbent's neighbourhood
nodes        SDP nodes
branching    their children
plain        a tree of SDP nodes without SCIP
tree         SCIP's model and parameters
root         the first LP, and the choice of the kind of node
handler      the cones as a constraint of SCIP's, which makes LP nodes
explore      a search from its root to its end
start        a first incumbent from the user
run          one solve: its table, checkpoints and result
"""

from sdpcut.integer.run import TreeRun

__all__ = ["TreeRun"]
