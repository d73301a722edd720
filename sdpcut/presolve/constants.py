"""Remove the blocks that no constraint touches: X is zero there, or the problem is infeasible."""

import numpy as np

from sdpcut.presolve.table import Reduction, Table, column, counted
from sdpcut.standard import StandardForm

# A constant block is indefinite if an eigenvalue is this negative, beside its largest entry.
INDEFINITE = 1e-12
# Larger constant blocks stay, since their eigenvectors would cost more than the method's.
MAX_ORDER = 2000


def remove_constant_blocks(form: StandardForm, table: Table) -> Reduction | None:
    rows, count, ray = [], 0, None
    for stack in form.stacks:
        touched = np.bincount(stack.block[stack.A.indices], minlength=stack.count) > 0
        if touched.all() or (stack.size > MAX_ORDER and form.m):
            continue
        rows.append(stack.rows[~touched])
        count += len(rows[-1])
        if not stack.C[~touched[stack.block]].any():
            continue
        blocks = stack.dense(stack.C)[~touched]
        values, vectors = np.linalg.eigh(blocks)
        lowest = values[:, 0] * (values[:, 0] < -INDEFINITE * np.abs(blocks).max(axis=(1, 2)))
        if lowest.any() and ray is None:
            worst = lowest.argmin()
            ray = column(form.n, rows[-1][worst], vectors[worst, :, 0])
    if not count:
        return None
    reduced, V = table.without_rows(np.concatenate([part.ravel() for part in rows]))
    note = f"removed {counted(count, 'constant block')}"
    return Reduction(reduced, note, restore_x=lambda U, ray: V @ U, x_ray=ray)
