"""Continuous variables that equalities define, written in terms of the others.

Modelling tools give each entry of a matrix such a variable. Cuts without them are sparser, their
integer coefficients can be tightened, and SCIP's presolve takes the equalities out of the LP.
"""

import numpy as np
import scipy.sparse as sp

from sdpcut.integer.model import Model
from sdpcut.presolve.equalities import allowed_nonzeros, null_space
from sdpcut.presolve.table import clean_product, selection


class Substitution:
    def __init__(self, model: Model) -> None:
        equalities = model.affine[np.flatnonzero(model.equality)]
        sizes = np.bincount(model.matrix.indices, minlength=model.m)
        N, _, pivots = null_space(equalities, sizes, allowed_nonzeros(model.form), ~model.integer)
        self.defined = np.isin(np.arange(model.m), pivots)
        self._matrix = sp.csr_array(N @ selection(np.r_[~self.defined, True]).T)

    def applied(self, rows: sp.csr_array) -> sp.csr_array:
        """Rows (a, c) that give the same a'x + c wherever the equalities hold."""
        return clean_product(rows, self._matrix) if self.defined.any() else rows
