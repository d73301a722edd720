"""The toolbox's names and stated limits."""

CONE_NAMES = ("dd", "sdd", "sdb", "fw", "psd", "dd-dual", "sdd-dual", "sdb-dual", "fw-dual")
NORMS = ("trace", "frobenius")
TOLERANCE = 1e-8  # of membership, relative to the diagonal
STARTS = 8  # of the search for a distant matrix

# A decomposition has a term for each pair of rows.
MAX_ORDER = 1000
# Membership in SDB(H) is an LP with a variable for each nonzero pair and each slope of its sign.
MAX_SDB_TERMS = 200_000
# Membership in S^{n,k} takes the eigenvalues of C(n,k) submatrices.
MAX_SUBMATRICES = 1_000_000
MAX_SUBMATRIX_ENTRIES = 25_000_000
# Optimising over S^{n,k}, with 2 < k < n, is a conic program with C(n,k) PSD blocks of order k.
MAX_BLOCKS = 3000
MAX_BLOCK_ORDER = 10
# A basis is returned as n(n+1)/2 dense matrices.
MAX_BASIS_ORDER = 100
# The search for a distant matrix solves some hundred conic programs, each with this many entries
# in its principal submatrices at most: n = 40 for the pair cones.
MAX_SEARCH_ENTRIES = 3200
# A slice solves a conic program for each direction and inner cone.
MAX_SLICE_ORDER = 10
