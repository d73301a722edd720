"""What cuts a point off from a cone. The classic loop gives them its X, and the tree its slack.

directions   what they find: eigenvectors of matrices, and tangent planes of the other cones
pairs        the rows of a first cone, for d = p e_i + q e_j
sparse       the directions of small minors
"""

from sdpcut.separators.directions import Directions, eigenvectors, generalised, tangents, whitening
from sdpcut.separators.pairs import pair_rows, violated_pair_rows
from sdpcut.separators.sparse import minors

__all__ = [
    "Directions",
    "eigenvectors",
    "generalised",
    "minors",
    "pair_rows",
    "tangents",
    "violated_pair_rows",
    "whitening",
]
