"""The constants of the metric. Work is in passes over one number, as for the masters."""

# Each piece is formed from arrays of about this many numbers, which stay in the cache.
PIECE_NUMBERS = 2**16
PRODUCT_NUMBERS = 2**18  # the dense formula passes over its arrays only twice
# Narrower pieces would waste their gathers.
LEAST_WIDTH = 48
# Only the lower triangle is needed. It is covered by this many steps of a staircase.
STAIRS = 8
# Blocks with at most this many positions in use are done together, by the sparse formula.
BATCH_POSITIONS = 250

# The work of the sparse formula for two positions, and of the low-rank one for two terms.
PAIR_WORK = 3.0
# The work of a multiply-add in a sparse product, and of a call into numpy.
SPARSE_WORK = 0.5
CALL_WORK = 5e3
# The work for each entry of W A_k W in the dense formula, beside its multiply-adds.
PRODUCT_WORK = 0.3

# A dense factorisation of lower order is too quick to beat.
LEAST_SPARSE_ORDER = 400
HOPELESS_WORK = 1e12  # of one factorisation: no plan is made beyond it
# A block that fewer constraints touch enters the sparse matrix entry by entry, and not as a whole.
LEAST_ELEMENT = 24
FRONT_COPIES = 3  # how often the largest front is held while it is factored
USUAL_COLUMNS = 8  # of a solve, over which its calls into numpy are spread

# Equalities may depend on each other, so their diagonal grows by this share at least.
EQUALITY_RIDGE = 1e-13
# The pivot of a constraint that only dense columns touch, beside the size of the others.
BORDER_PIVOT = 1e-10

# From this work on, pieces are formed on several threads.
THREADED_WORK = 2e7
# A QR factor's diagonal is kept above this share of its column.
LEAST_PIVOT = 1e-14
