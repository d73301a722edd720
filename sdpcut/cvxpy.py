"""sdpcut as a solver for cvxpy: `problem.solve(solver=SDPCut())`."""

from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import PSD, SOC, NonNeg, Zero
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

import sdpcut
from sdpcut.conic import ROOT_HALF, ConicProgram, Dual, dual_is_smaller
from sdpcut.errors import InputError
from sdpcut.result import Progress, Result
from sdpcut.status import Status, StopReason

__all__ = ["SDPCut"]

# Tighter than the command's default, as cvxpy's users read off variables and not only values.
_EPS = 1e-6
# A run that stalls with larger errors than this has no answer worth the word "optimal".
_NEARLY_OPTIMAL = 1e-3
_ROUNDING = 1e-13  # the relative difference up to which two coefficients are the same
_LIMITS = (StopReason.TIME_LIMIT, StopReason.ROUND_LIMIT, StopReason.INTERRUPTED)


class SDPCut(ConicSolver):
    """For models with equalities, inequalities, second-order cones and PSD constraints.

    It takes the keywords of `sdpcut.solve`, here or in `problem.solve`.
    """

    SUPPORTED_CONSTRAINTS: list[Any] = [Zero, NonNeg, SOC, PSD]  # noqa: RUF012

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._settings = settings

    def name(self) -> str:
        return "SDPCUT"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: Any) -> str:
        return "@misc{sdpcut, title = {sdpcut: a cutting-plane solver for semidefinite programs}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        settings = {"eps": _EPS, "callback": _log if verbose else None}
        settings |= self._settings | solver_opts
        settings.pop("use_quad_obj", None)  # meant for cvxpy, which passes it on
        program, packing = _conic_program(data)
        # A trace bound is a promise about the multipliers, so it fixes which side is X.
        dualise = dual_is_smaller(program) and settings.get("trace_bound") is None
        dual = Dual(program) if dualise else None
        posed = dual.program if dual else program
        result = sdpcut.solve(posed.as_sdp(), **settings)  # type: ignore[arg-type]
        answer = {"status": _status(result, dualise), "result": result}
        if answer["status"] in keys.SOLUTION_PRESENT:
            assert result.y is not None and result.X is not None
            x, z = result.y, posed.multipliers(result.X)
            if dual:
                x, z = dual.solution(x, z)
            equalities, others = np.split(packing.T @ z, [program.zero])
            answer |= {"value": program.c @ x, "primal": x}
            answer |= {"eq_dual": equalities, "ineq_dual": others}
        return answer

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        inverted, result = super().invert(solution, inverse_data), solution["result"]
        inverted.attr[keys.SOLVE_TIME] = result.seconds
        inverted.attr[keys.NUM_ITERS] = result.rounds
        inverted.attr[keys.EXTRA_STATS] = {
            "stop_reason": result.stop_reason.value,
            "errors": result.errors,
            "warnings": result.warnings,
        }
        return inverted


def _conic_program(data: Any) -> tuple[ConicProgram, sp.csr_array]:
    """The model, and the map from cvxpy's rows to its rows. The transpose gives cvxpy's duals."""
    dims, c = data[ConicSolver.DIMS], np.asarray(data[keys.C], float)
    rows = sp.hstack([data[keys.B][:, None], data[keys.A]], format="csr")
    linear, start = dims.zero + dims.nonneg, dims.zero + dims.nonneg + sum(dims.soc)
    # Models often write "no bound" as x <= inf.
    vacuous = dims.zero + np.flatnonzero(np.isposinf(data[keys.B][dims.zero : linear]))
    packings = [sp.eye_array(start, format="csr")[np.setdiff1d(np.arange(start), vacuous)]]
    parts = [packings[0] @ rows[:start]]
    for constraint in data[keys.PARAM_PROB].constr_map[PSD]:
        # One constraint may hold a stack of matrices, whose entries cvxpy interleaves.
        n, end = constraint.args[0].shape[-1], start + constraint.size
        count = constraint.size // n**2
        for first in range(start, start + count):
            matrix = rows[first:end:count]
            packings.append(_packing(n, matrix))
            parts.append(packings[-1] @ matrix)
        start = end
    packed = sp.csr_array(sp.vstack(parts))
    packed.eliminate_zeros()
    if not (np.isfinite(packed.data).all() and np.isfinite(c).all()):
        raise InputError("the model holds NaN or infinity")
    cones = dims.zero, dims.nonneg - len(vacuous), tuple(dims.soc), tuple(dims.psd)
    program = ConicProgram(c, packed[:, 1:], packed[:, [0]].toarray().ravel(), *cones)
    return program, sp.block_diag(packings, format="csr")


def _packing(n: int, matrix: sp.csr_array) -> sp.csr_array:
    """The map from a flat n×n matrix to the rows of a PSD cone, for its symmetric part.

    cvxpy states a Hermitian matrix as [[R, -I], [I, R]], and reads its dual as if that had the
    same form. Of the many valid duals, the mean of Z and J Z J' does, for J = [[0, -1], [1, 0]].
    """
    i, j = np.triu_indices(n)
    weight, rows = np.where(i == j, 0.5, ROOT_HALF), np.arange(len(i))
    places = (np.tile(rows, 2), np.concatenate([i * n + j, j * n + i]))
    packing = sp.csr_array((np.tile(weight, 2), places), (len(i), n * n))
    if n % 2:
        return packing
    J = sp.kron([[0, -1], [1, 0]], sp.eye_array(n // 2), "csr")
    turned = packing @ sp.kron(J, J, "csr")
    is_hermitian = abs((turned - packing) @ matrix).max() <= _ROUNDING * abs(matrix).max()
    return (packing + turned) / 2 if is_hermitian else packing


def _status(result: Result, dualised: bool) -> str:
    if result.status is Status.OPTIMAL:
        return keys.OPTIMAL
    if result.status is not Status.INACCURATE:
        posed_is_infeasible = result.status is Status.PRIMAL_INFEASIBLE
        return keys.INFEASIBLE if posed_is_infeasible != dualised else keys.UNBOUNDED
    if result.y is None or result.factor is None or result.errors is None:
        return keys.SOLVER_ERROR
    if result.stop_reason in _LIMITS:
        return keys.USER_LIMIT
    nearly = max(map(abs, result.errors)) <= _NEARLY_OPTIMAL
    return keys.OPTIMAL_INACCURATE if nearly else keys.SOLVER_ERROR


def _log(progress: Progress) -> None:
    error = "unknown" if progress.error is None else f"{progress.error:.1e}"
    line = f"round {progress.round} ({progress.method}): {progress.cuts} cuts, error {error}"
    for text in (*progress.notes, line):
        keys.LOGGER.info(text)
