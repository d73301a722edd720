"""The constants of the splitting master."""

# The steps that a solve is expected to take, where the constraints bound the trace and where not.
USUAL_STEPS = 100
STEPS_WITH_FREE_TRACE = 3000
# Until σ has settled, which takes up to this many, the errors rest and tell nothing of the pace.
SETTLING_STEPS = 400
# It has stalled after this many rounds without progress.
PATIENCE = 40
# A round has this many steps, or this share of all so far: measuring it costs about one.
ROUND_STEPS = 10
ROUND_SHARE = 0.04

# Work: the calls into numpy for one stack, a step's passes over the whole vector, and LAPACK's
# eigensolver, for each entry and in matrix products.
CONE_OVERHEAD = 3e4
STEP_PASSES = 20
EIGEN_ENTRY_WORK = 65
EIGEN_PRODUCTS = 2.5
# Memory: vectors of the length of X, and copies of a stack's matrices and of A.
VECTORS, MATRICES, COPIES_OF_A = 45, 7, 6

RUIZ_PASSES = 5
# A free entry of X gets a unit this much larger, so that its equality on y holds almost at once.
FREEDOM = 10.0
# A A* is factored if that takes no more work than this many steps, and else solved to this share.
FACTOR_STEPS = 300
SOLVE_ACCURACY = 1e-3
# Added to its unit diagonal, for dependent constraints. It shortens steps, but moves no limit.
SHIFT = 1e-10

# A projection may err by this share of the last move, and at most by this share of its argument.
ROUGH_SHARE = 0.1
ROUGHEST = 1e-3
# The derivative's true error is about this share of its estimate, whose terms partly cancel.
REMAINDER_SHARE = 0.1
# Its last error forecasts the next. Each try that this spares shrinks the forecast by this factor.
FORGETTING = 0.8
# From this order on, single precision saves time.
LARGE_ORDER = 100
# Single precision serves down to this tolerance, which is ten times its rounding.
SINGLE_TOLERANCE = 1e-6
# From this order on, a side is followed while it and its spare vectors are at most this share of
# the spectrum. Below it, a whole spectrum and its derivative cost less.
FOLLOWED_ORDER = 300
FOLLOWED_SHARE = 0.2
SPARE_SHARE = 0.1
SPARE_VECTORS = 5
# It may take this share of the work of a whole spectrum, whose derivative would serve more steps.
FOLLOWING_WORK = 0.4
# Beside its product with the matrix, a step of LOBPCG costs this many of its thin matrices.
FOLLOWING_PRODUCTS = 30

# Glowinski's step length.
RELAXATION = 1.6
# Anderson's acceleration mixes this many steps, damped as single precision demands.
MEMORY = 15
DAMPING = 1e-6
# Moves that differ by less than this share are rounding apart, and tell it nothing.
LEAST_CHANGE = 1e-6
# A mixed point is dropped if its move is this many times the last one.
SETBACK = 2.0

# σ is reviewed once the steps have grown by this share, since each change wipes the mixer's memory.
REVIEW_SHARE = 0.15
# Until one error is below this or eps, their ratio says more about their units than about σ.
NEAR = 1e-4
# The ratio of the errors counts this much beside that of the moves. σ goes this share of the way.
ERROR_WEIGHT = 0.5
SIGMA_POWER = 0.6
# It is left alone within this factor of its aim, and changes by at most that one.
SIGMA_BAND = 1.5
MOST_SIGMA_CHANGE = 10.0

# Newton steps are first tried once σ has settled, if the rest promises to take longer than that.
# Their turn is this share of the work so far. After a lost one, they wait for this many times that.
NEWTON_SHARE = 0.3
NEWTON_WAIT = 4.0
# A centre moves once the gradient is this share of the move, or after this many Newton steps.
INNER_ACCURACY = 0.5
MOST_NEWTON = 20
# σ grows by this factor after a centre that took at most so few.
SIGMA_GROWTH = 3.0
FEW_NEWTON = 5
CG_ACCURACY = 0.05
MOST_CG = 200
# The multiple of A A* that is first added to the Hessian. Full steps shrink it, short ones grow it.
FIRST_DAMPING = 1e-2
LEAST_DAMPING = 1e-10
BACKTRACKS = 8

# Where moves a round apart differ by less than this share, they may lead along a ray.
STEADY = 1e-3

# --- Exponential and power cones
# The work of a projection: for the calls into numpy, and for each block.
ROOT_OVERHEAD = 5e5
ROOT_WORK = 2e3
DIFFERENCE = 1e-6  # the relative step that gives its derivative
