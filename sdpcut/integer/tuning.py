"""The constants of the tree."""

# Tolerances. An incumbent's error moves its objective by about as much, so it must be far below
# the gap. SCIP's own tolerance is 1e-6 too.
FEASIBILITY = 1e-6
ROUNDING = 1e-11  # relative: what sums of a row's terms may be off by
ROUNDINGS = 8  # that a row may have met, beside one for each of its terms
DATA_ROUNDING = 1e-8  # likewise, in data that were printed with nine digits
CLEAR = 0.01  # a sum that is this share of its terms has kept its digits
LEAST_GAP = 1e-6  # a smaller one is lost in the tolerances
NEAR_ZERO = 1e-2  # an objective below this share of the largest cost has an absolute gap
LARGEST_SIZE = 1e2  # terms count up to this size where a tolerance could cut a point off
PROPAGATION_PASSES = 20
LOOSE = 1.01  # a coefficient is tightened if it is this many times what it need be

# Awkward data
FAR_OFF = 1e3  # a variable is shifted or scaled if it is this far from 1
CENTRING_PASSES = 8
CENTRING_STEPS = 50  # of LSQR, in each pass
COST_RANGE = 1e3  # the unit of the objective is at most this many times the least cost
WIDE = 1e6  # SCIP's tolerance of 1e-6 makes a whole step of this
# An LP's bound errs by its dual tolerance times a variable's range, so a big M needs this one.
WIDE_DUAL_TOLERANCE = 1e-9
HUGE = 1e10  # no variable is expected to be larger, once it is scaled

# SDP solves
NODE_EPS = 1e-5  # the errors at which a master's X gives a bound
GAP_SHARE = 0.05  # of the tree's gap, that a solve may leave open
# A node that cannot reach the cutoff may stop at a gap of this share of the objective,
BRANCHING_ROOM = 0.05
CUTTING_ROOM = 0.001  # or of this where rounded cuts are sought, which need a better point
BRANCHING_ERROR = 1e-2  # where fixing has left no interior, y is never feasible, and this will do
FEW_EQUALITIES = 0.1  # of the variables: eliminating fewer costs a node more than it saves
FRACTIONAL = 1e-3  # nearer than this to a whole number, an interior point counts as whole
DISTANT = 1e3  # a bound this many times larger than x is as good as none
NODE_ROUNDS = 80  # a master that needs more at a node is lost, and branching is cheaper
START_DOUBT = 0.25  # how much the rounds of single solves differ, relatively
PRIOR_FLOOR = 0.05  # of the largest cost: what an untried variable without a cost promises
LEAST_RIVALS = 4  # so many integers that exclude each other are split in halves
RIVAL_SHARE = 0.55  # of a row's room: two terms above this clearly exceed it together
STORED_NUMBERS = 2e7  # of the warm starts of all open nodes

# Cuts
FIRST_NONZEROS = 2e5  # past this, the rows of the first cone enter as they are violated
DENSE_NUMBERS = 1e5  # up to this, dense products beat the overhead of sparse ones
FAR = 1e-5  # a lowest eigenvalue below this share of the largest entry needs no closer look
EIGENVECTORS = 8  # for each block and round
GENERALISED = 2  # and so many against the root's slack matrix,
WHITENING_FLOOR = 1e-3  # whose eigenvalues count as at least this share of its diagonal
SPARSE_DEPTH = 1e-3  # of the largest eigenvalue: a shallower sparse cut gives way to a dense one
ROUND_CUTS = 100  # for each stack and round
DUAL_SHARE = 1e-6  # eigenvalues of X below this share of the largest give no cut
SMALL_COEFFICIENT = 1e-9  # SCIP takes smaller ones for zero
CANCELLATION = 1e-4  # a cut is scaled as if its terms had cancelled no further
EFFICACY = 1e-5  # the least violation of a cut whose largest coefficient is 1
LONG_CONE = 5  # a second-order cone of this size goes to SCIP as a sum of squares
SQUARES_NUMBERS = 4e6  # unless it is too large for a dense QR factorisation
KEPT_CUTS = 2000  # the latest ones, for a checkpoint
KEPT_NONZEROS = 2e6

# Rounded cuts. Their violation and slack are counted in steps of the lattice.
LATTICE_ORDER = 300  # of the largest block that is searched, with dense products
LATTICE_STEPS = 100  # a coefficient of more steps may be whole by chance
LATTICE_NUMBERS = 200_000  # in the first beam, which holds all pairs of a small block
LATTICE_BEAM = 2000  # the vectors of each larger support that are kept
LATTICE_VIOLATION = 0.02
LATTICE_CUTS = 20  # for each row of a block, in one round
ENOUGH_CUTS = 4  # likewise: with so many, denser ones are not looked for
LP_SUPPORT = 3  # the most nonzeros of d: denser cuts slow the simplex method more than they help
SDP_SUPPORT = 5
SLACK_CUT = 0.05  # a cut with more slack is not passed on to the next solve
TAILING = 0.1  # a round of cuts that closes less of the gap is a node's last
USUAL_GAP = 0.1  # of the objective: what is taken for the gap while the incumbent is poor

# LP nodes
ROOT_ROUNDS = 20
NODE_CUT_ROUNDS = 2
STALE_SOLVES = 12  # a cut that was slack in so many leaves the LP, for the pool
VISITS_BEFORE_SOLVE = 4  # of one integer point by the LP, before its continuous part is solved
ENFORCEMENTS = 50  # at one node, before it becomes an SDP node
PIVOT_WORK = 20  # for each nonzero of the cuts, in the units in which masters count work
LP_TRIAL = 2  # the work that the root's LP may take, in that of the root's SDP solves
LP_LEAD = 0.1  # of the gap: an LP whose bound is this far ahead of the SDP's may take more

# Heuristics
ROUNDING_STEPS = 200  # each is one propagation
SAMPLES = 64  # of a partition: so many take about as long as one round of its SDP
MOST_PARTS = 20  # that a sample has, where the block allows more
DIVE_SHARE = 0.3  # the most of the fractional variables that one step of a dive fixes
HEURISTIC_SHARE = 0.05  # of the nodes' effort. Early in a long search they get more:
QUICK_EFFORT = 150  # once the nodes have had this,
URGENCY = 3  # this many times as much as the nodes,
EARLY_EFFORT = 600  # up to this and the effort of their successes,
GOOD_GAP = 0.03  # while the gap is above this
GAIN = 0.005  # of the objective: a turn that gains as much is a success
NEIGHBOURHOOD_WEIGHT = 5  # they get this many times the effort of each other heuristic
SPARSIFYING_WEIGHT = 10  # likewise, where switches cost nothing and only their number is limited
REWEIGHTINGS = 3
CHARGES = (0.2, 3.0)  # the range of what its prices add, in gaps
WEIGHT_FLOOR = 0.1  # of the most used switch: one that is off keeps a finite price
AGREEMENT = 0.1  # an integer of a start is kept if the relaxation is this near to it
TURN_LIMIT = 250  # the effort of one dive or neighbourhood
NEIGHBOURHOOD_SHARE = 0.3  # of the integers, that the first one leaves free
NEIGHBOURHOOD_STEP = 1.25  # by this it grows where it holds nothing, and shrinks where it is hard
LARGEST_NEIGHBOURHOOD = 0.7

# Effort is counted in rounds of a tiny SDP, which are all overhead.
ROUND_WORK = 3e6  # what a master counts in as much time
ROUND_PIVOTS = 2e4  # likewise, pivots times the rows of the LP
SOLVE_EFFORT = 4  # of setting a solve up, and again for each reduction of its presolve
PROPAGATION_EFFORT = 0.5
LP_EFFORT = 0.3  # one look at the LP's solution
TURN_EFFORT = 3  # of a heuristic, beside its solves

MOST_NODES = 2**63 - 1  # that SCIP can count
RAY_NODES = 200  # a ray with whole steps need not exist, so the search for one must end

# Reports
ROW_SECONDS = 1.0  # between rows of the table, and this share of the run's time
ROW_SHARE = 0.02
