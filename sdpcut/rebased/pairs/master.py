"""Rounds of the pair master: cut, solve the QP, try the step, rebase."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from sdpcut.arrays import Array
from sdpcut.cones.pairs import alphas_of
from sdpcut.rebased.pairs import tuning
from sdpcut.rebased.pairs.basis import Basis, diagonal, equilibrate
from sdpcut.rebased.pairs.frame import Frame
from sdpcut.rebased.pairs.metric import metric_factor
from sdpcut.rebased.pairs.qp import WeightsQP
from sdpcut.rebased.pairs.terms import Terms
from sdpcut.rebased.proposal import Proposal
from sdpcut.rounds import Budget, Start
from sdpcut.settings import Settings
from sdpcut.standard import StandardForm


@dataclass(frozen=True, eq=False)
class Centre:
    """A y with its eigenbases, and the pool of cuts that steps from it have violated."""

    y: Array
    bases: list[Basis]
    pool: tuple[list[Array], ...] = ()  # newest step first, then stack by stack

    @property
    def lowest(self) -> float:
        return min(float(basis.values.min()) for basis in self.bases)

    @property
    def floor(self) -> float:
        return min(self.lowest, 0.0)


@dataclass(frozen=True, eq=False)
class Step:
    """One solve of the master, and the centre to go on from if it is taken or rejected."""

    taken: Centre
    rejected: Centre
    predicted: float  # the gain in the objective that the cuts promise
    size: float  # the largest change in an entry of the scaled S
    cuts: int


class PairMaster:
    """Maximises b'y + T·min(0, λ_min(E'S(y)E)), where T is kept above the scaled trace of X."""

    name = "pairs"

    def __init__(self, form: StandardForm, settings: Settings, budget: Budget, start: Start) -> None:
        self.form, self.budget = form, budget
        self.alphas = alphas_of(settings.init, settings.alphas)
        self.pool_width = settings.cuts or tuning.POOL_VECTORS
        self.terms = [Terms(stack) for stack in form.stacks]
        self.recent: list[float] = []
        self.rejections, self.size = 0, 1.0
        self._begin(start)

    def state(self) -> Mapping[str, Array]:
        """What a restart needs besides y and X."""
        bases = {f"pairs_basis_{k}": basis.E for k, basis in enumerate(self.centre.bases)}
        return {"pairs_weights": np.array([self.rho, self.trace, self.unit]), **bases}

    def propose(self, x_is_good: bool) -> Proposal:
        """One round. With `x_is_good`, steps shorten, since only y has still to settle."""
        centre = self.centre
        step = self._step(centre, self.rho, self.b)
        now, new = self._merit(centre), self._merit(step.taken)
        ratio = (new - now) / step.predicted
        # A step along the boundary leaves it by its own square, which the next round mends. The
        # merit counts that as failure, so a miss that is small beside the step overrules it.
        miss = -step.taken.floor / min(step.size, 1.0)
        fair = miss < tuning.FAIR_MISS
        self.size = step.size
        self.log = f"{ratio=:.2f} {miss=:.2f} size={step.size:.1e} rho={self.rho:.1e} T={self.trace:.0f}"
        if fair or new - min([now, *self.recent]) > tuning.ACCEPT_RATIO * step.predicted:
            self.recent = [*self.recent, now][-tuning.MEMORY :]
            self.centre, self.rejections = _balanced(step.taken), 0
            self.trace = tuning.TRACE_ROOM * sum(np.sum(b.U**2) for b in self.centre.bases) + 1
            if x_is_good or not (fair or ratio > 0):
                self.rho *= tuning.RHO_UP
            elif ratio > tuning.GOOD_RATIO or miss < tuning.GOOD_MISS:
                self.rho = max(tuning.RHO_LEAST, self.rho * tuning.RHO_DOWN)
        else:
            self.centre = step.rejected
            self.rejections += 1
            if self.rejections % 3 == 0 or ratio < tuning.BAD_RATIO:
                self.rho *= tuning.RHO_UP
        factors = [np.sqrt(self.unit) * basis.E @ basis.U for basis in step.taken.bases]
        return Proposal(step.taken.y, factors, self._lowest(step.taken.y), step.cuts)

    def inward(self, slack: float) -> tuple[Array, float] | None:
        """A y near the centre with S(y) positive definite, if a few short steps find one.

        Beyond mending the violation, they give up about `slack` of the objective for a margin.
        """
        centre = self.centre
        margin = slack / (self.unit * self.trace)
        for _ in range(tuning.INWARD_STEPS):
            pull, _ = self.form.apply([basis.E @ basis.U for basis in centre.bases])
            centre = self._step(centre, max(self.rho, tuning.INWARD_RHO), pull, margin).taken
            if centre.lowest > 0:
                return centre.y, self._lowest(centre.y)
        return None

    def _begin(self, start: Start) -> None:
        form = self.form
        y = np.zeros(form.m) if start.y is None else start.y
        if "pairs_weights" in start.state and start.factors is not None:
            self.rho, self.trace, self.unit = map(float, start.state["pairs_weights"])
            vectors = [start.state[f"pairs_basis_{k}"] for k in range(len(form.stacks))]
            factors = [
                np.linalg.solve(E, U) / np.sqrt(self.unit)
                for E, U in zip(vectors, start.factors, strict=True)
            ]
        else:
            self.rho, self.trace = tuning.RHO_FIRST, tuning.FIRST_TRACE * form.n
            vectors, self.unit = _first_scaling(form, y)
            factors = []
        self.b = form.b / self.unit
        bases = []
        for k, (stack, E) in enumerate(zip(form.stacks, vectors, strict=True)):
            first = np.tile(np.eye(stack.size, 1), (stack.count, 1, 1))
            basis, _ = Basis(stack, E, E[:, 0], factors[k] if factors else first).moved(y)
            bases.append(basis if factors else replace(basis, U=first))
        self.centre = Centre(y, bases)

    def _step(self, centre: Centre, rho: float, b: Array, margin: float = 0.0) -> Step:
        floor = min(centre.lowest, margin)
        blur = tuning.BLUR * np.sqrt(min(self.size, 1.0))
        most_scalars = tuning.SCALARS_PER_CONSTRAINT * self.form.m + 100
        frames = [
            Frame(basis, terms, floor, blur, self.alphas, [p[k] for p in centre.pool], most_scalars)
            for k, (basis, terms) in enumerate(zip(centre.bases, self.terms, strict=True))
        ]
        self.budget.check()
        L = metric_factor(frames, rho, self.budget)
        step, weights, predicted = self._solve(frames, L, b, margin - floor)

        y, taken, rejected, violated, size = centre.y + step, [], [], [], 1e-16
        for frame, w in zip(frames, weights, strict=True):
            self.budget.check()
            basis, U = frame.basis, frame.factor(w)
            moved, Q = replace(basis, U=frame.follow(U, step)).moved(y)
            taken.append(moved)
            rejected.append(replace(basis, U=U))
            violated.append((Q * (moved.values < floor)[:, None])[:, :, : self.pool_width])
            change = (Q * moved.values[:, None]) @ Q.mT - diagonal(basis.values)
            size = max(size, float(abs(change).max()))
        pool = (violated, *centre.pool)[: tuning.POOL_STEPS]
        cuts = sum(len(w) for w in weights)
        return Step(Centre(y, taken), Centre(centre.y, rejected, pool), predicted, size, cuts)

    def _solve(
        self, frames: list[Frame], L: Array, b: Array, unused: float
    ) -> tuple[Array, list[Array], float]:
        """The step in y, each frame's weights, and the predicted gain.

        One more cut, 0 >= z, has the value `unused` and takes the trace that X leaves.
        """
        stacked = np.vstack([frame.Gt for frame in frames] + [np.zeros_like(b), b])
        whitened = la.solve_triangular(L, stacked.T, lower=True, overwrite_b=True).T
        Gt, g = whitened[:-1], whitened[-1]
        B = sp.block_diag([frame.B for frame in frames] + [sp.eye_array(1)], format="csr")
        s = np.concatenate([frame.s for frame in frames] + [[unused]])
        qp = WeightsQP(Gt, B, s, g, self.trace)
        if len(whitened) < len(b):
            R = np.linalg.qr(whitened.T, mode="r")
            qp = WeightsQP(R[:-1, :-1].T.copy(), B, s, R[:-1, -1], self.trace, R[-1, -1] ** 2)
        w = qp.solve(tuning.QP_ACCURACY, self.budget)
        residual = g - (B @ w) @ Gt
        weights = np.split(w, np.cumsum([len(frame.s) for frame in frames]))[:-1]
        step = la.solve_triangular(L, residual, lower=True, trans="T")
        return step, weights, max(float(s @ w + residual @ residual), np.finfo(float).tiny)

    def _merit(self, centre: Centre) -> float:
        return float(self.b @ centre.y) + self.trace * centre.floor

    def _lowest(self, y: Array) -> float:
        """λ_min of the unscaled S(y)."""
        slacks = (stack.dense(stack.slack(y)) for stack in self.form.stacks)
        return min(float(np.linalg.eigvalsh(S).min()) for S in slacks)


def _balanced(centre: Centre) -> Centre:
    return Centre(centre.y, [basis.balanced(centre.floor) for basis in centre.bases])


def _first_scaling(form: StandardForm, y: Array) -> tuple[list[Array], float]:
    """Diagonal bases in which S(y) is of size 1, and the unit of X in them."""
    scales, gram, slack = equilibrate(form), sp.csr_array((form.m, form.m)), 0.0
    for stack, scale in zip(form.stacks, scales, strict=True):
        squares = (scale[stack.block, stack.i] * scale[stack.block, stack.j]) ** 2 * stack.weight
        gram += (stack.A * squares).tocsr() @ stack.At
        slack += squares @ stack.slack(y) ** 2
    H = gram.toarray()
    np.fill_diagonal(H, H.diagonal() * (1 + 1e-10))
    least_x = np.sqrt(form.b @ la.cho_solve(la.cho_factor(H), form.b) / form.n) or 1.0
    size = np.sqrt(slack / form.n) or 1.0
    return [diagonal(scale / np.sqrt(size)) for scale in scales], float(least_x * size)
