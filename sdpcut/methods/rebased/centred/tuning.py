"""The constants of the centred master."""

# --- The first centres
# They are this many times the sizes that the data suggest. Larger ones cost easy problems a round
# for each factor of ten, and smaller ones cost hard problems many.
FIRST_SIZE = 3.0
# A side that still has most of its first infeasibility, and takes a short step, began too small.
UNMET_SHARE = 0.05
SHORT_STEP = 0.3
GROWTH = 10.0
# Another point is a start up to this error: even a rough one knows the sizes of a solution. Its gap
# becomes its error, within these limits.
WARM_ERROR = 10.0
WARM_GAP = (1e-6, 2.0)
# From a y alone, Z is its slack raised by this share of the mean eigenvalue. X is this share of its
# usual first size where Z is at that mean, and so about that size where the slack is singular.
Y_SHIFT = 0.2
Y_START_SIZE = 0.12

# --- The step without cuts
# The target is the predictor's share of the gap to this power, or to 3 after full steps.
LEAST_POWER = 2.0
MOST_CORRECTORS = 5
USUAL_GAIN = 0.9  # the share of the gap that a full step closes, for weighing gain against cost
# After steps shorter than this, one is tried that keeps this share of the gap and has no corrector.
JAMMED = 0.3
CENTRING = 0.8

# --- The cuts
NEW_CUTS = 16  # in each pass, on each side
FRAME_WIDTH = 16  # the eigenvectors of a block that pair cuts may join
PAIR_PASSES = 1  # more saved no rounds
MOST_FRAMES = 4  # how often a side's eigenbasis is renewed in one round
# Cuts ask for a step of this many times the present reach, and this much more. Asking for a full
# step at once would take more cuts than pay.
STRETCH = 2.0
EXTRA_LENGTH = 0.2
# In a round of less work, the calls into numpy make cuts cost more than another round. Unless the
# user asks for them, a feasible side then gets them only for a step that reaches less far.
CHEAP_ROUND = 2e7
SHORT_REACH = 0.5
MARGIN = 0.1  # the share of the centre that such a step must leave
VIOLATION = 0.01  # a pair cut enters only if it is violated by this share
ELASTICITY = 1e-4  # lets cuts that contradict each other give way

# --- Moving: this share of the way to the boundary, and the bonus more when the steps are full.
STEP_SHARE = 0.75
STEP_BONUS = 0.24
# A step that turns out to leave the cone is shortened by this factor, at most so often.
RETREAT = 0.8
RETREATS = 6
# From this order on, this many Lanczos steps stand in for a block's whole spectrum.
KRYLOV_ORDER = 120
KRYLOV_STEPS = 24

# --- Exponential and power cones
SHADOW_STEPS = 6  # of Newton's method, from a start that is off by a factor of 2 at most
FLAT_DEPTH = 100.0  # the logarithm of a height over |c|, past which c counts for nothing
# The inverse of a step's reach is sought between these powers of 2, by halving so many times.
STEP_OCTAVES = (-4.0, 44.0)
STEP_BITS = 15
# The scaling minds the shadows once a block is this far from its central path, squared.
LEAST_SKEW = 1e-8

# --- Accuracy
# A step may miss A(X) = b by this share of what is missing now, or of eps.
RESIDUAL_SHARE = 1e-2
EPS_SHARE = 1e-3
REFINEMENTS = 10
# A QR factorisation takes over from Cholesky's when that fails, if it takes at most this work, a
# few seconds. Its matrix then has a few hundred megabytes at most.
MOST_QR_WORK = 3e9
# Unless it is as cheap as this, it waits until a step misses by this many times too much.
CHEAP_QR_WORK = 2e7
BORNE_MISS = 300

# --- Stalling
# Progress is an error below this share of the least so far, or a ray better by the second share.
PROGRESS = 0.9
RAY_PROGRESS = 0.25
MOST_GAIN = 1e12  # a ray that has outgrown the data by this much, and still fails, will not improve
# Rounds without it are borne this long. Far from the end, the relative gap stays near 1 for longer.
PATIENCE = 6
EARLY_PATIENCE = 25
NEAR = 1e-2
# After a stall one cone is moved out by this share of eps, and the rounds begin again.
RELAXATION = 0.2

# --- Costs, in the units of `methods.protocol`
USUAL_ROUNDS = 12
BLOCK_PRODUCTS = 20  # a round's work in a block, in matrix products
ENTRY_WORK = 300  # and for each entry, which counts in small blocks
STACK_OVERHEAD = 1e6  # the calls into numpy for one stack
BLOCK_COPIES = 16  # how often a round holds the blocks
# The shares of a round's work in the blocks that a corrector takes, and one side's cuts.
CORRECTOR_SHARE = 0.15
CUT_SHARE = 0.1
QR_ENTRY_WORK = 60
