"""The constants of the matrix-free master."""

# The L-BFGS steps that a solve is expected to take, where the constraints bound the trace and
# where they do not.
USUAL_STEPS = 500
STEPS_WITH_FREE_TRACE = 50_000
# With over this many constraints a row, the rank soon outgrows the first, and the work with it.
CROWDED = 10
CROWDED_WORK = 3
# It has stalled after this many rounds without progress.
PATIENCE = 300
# The calls into numpy that one step makes for one stack, as work.
STEP_OVERHEAD = 2e5
# A round's eigenvectors cost about as much as this many steps.
EIGEN_WORK = 10

# Up to this order LAPACK finds eigenvectors faster than the block method, however sparse S is.
DENSE_EIGEN_SIZE = 400
# Steps of the block method per round. Few will do, since each round goes on from the last.
EIGEN_STEPS = 10

# Some optimal X has rank below √(2m). Most need a third of that, and the rank grows on demand.
FIRST_RANK_PER_ROOT = 0.5
LEAST_FIRST_RANK = 12
# Eigenvectors sought per round: this many, or this share of the rank if that is more.
NEW_CUTS = 6
CUT_GROWTH = 0.25
# An eigenvector is a new cut if this share of it lies outside the span of the old ones.
NEW_SHARE = 0.1
# A cut is dropped when its weight falls below this share of the largest.
DROP_SHARE = 1e-6

# L-BFGS runs until the gradient has shrunk by this factor, within these counts of steps.
INNER_ACCURACY = 0.2
MOST_STEPS = 150
# The least counts cost about as much as the eigenvectors that follow them.
LEAST_DENSE_STEPS = 5
LEAST_SPARSE_STEPS = 40
# A solve is in single precision if that changes its first gradient by less than this share, and
# if U and the gradient are within this factor of 1, so that nothing overflows.
SINGLE_NOISE = 0.003
SINGLE_RANGE = 1e8
SINGLE_WORK = 0.65  # of its steps, beside those in double precision
# Steps that L-BFGS remembers. More saved no time.
HISTORY = 5
# The preconditioner takes no curvature to be less than this share of the diagonal of S.
LEAST_CURVATURE = 1e-3
# Nor that of a row to be less than this share of the median row's, since S is only an estimate.
LEAST_ROW_WEIGHT = 0.3

# Conjugate gradients then mend X and y: to this accuracy, in this share of L-BFGS's steps.
TANGENT_ACCURACY = 0.03
TANGENT_SHARE = 0.15
# That counts if it leaves at most this share of the residual.
MENDED = 0.5

# σ lengthens the steps in y. That lowers the error in A(X) = b, and makes the master harder.
# So it changes by this factor when one error is ahead of the other by more than the band ...
SIGMA_CHANGE = 1.3
SIGMA_BAND = 2.0
# ... where the error on the side of y counts this much while the master is solved in few steps.
EASY_STEPS = 40
EASY_WEIGHT = 0.1

# The trace is hidden when its constraints are this much larger, squared, than the identity.
HIDDEN_TRACE = 4.0
