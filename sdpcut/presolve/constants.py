"""Remove the blocks that no constraint touches: X is zero there, or the problem is infeasible."""

import numpy as np

from sdpcut.presolve.table import Reduction, Table, column, counted
from sdpcut.standard import StandardForm

# Larger constant blocks stay, since their eigenvectors would cost more than the method's.
MAX_ORDER = 2000


def remove_constant_blocks(form: StandardForm, table: Table) -> Reduction | None:
    rows, count, ray, depth = [], 0, None, 0.0
    for stack in form.stacks:
        touched = np.bincount(stack.block[stack.A.indices], minlength=stack.count) > 0
        if touched.all() or (stack.size > MAX_ORDER and form.m):
            continue
        rows.append(stack.rows[~touched])
        count += len(rows[-1])
        if not stack.C[~touched[stack.block]].any():
            continue
        values, vectors = np.linalg.eigh(stack.dense(stack.C)[~touched])
        worst = values[:, 0].argmin()
        if -values[worst, 0] > depth:
            ray, depth = column(form.n, rows[-1][worst], vectors[worst, :, 0]), -values[worst, 0]
    if not count:
        return None
    reduced, V = table.without_rows(np.concatenate([part.ravel() for part in rows]))
    note = f"removed {counted(count, 'constant block')}"
    violation = depth / (1 + np.abs(table.C).max())
    return Reduction(reduced, note, restore_x=lambda U, ray: V @ U, x_ray=ray, violation=violation)
