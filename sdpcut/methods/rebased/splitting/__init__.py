"""The splitting master: ADMM with Anderson's acceleration, and semismooth Newton steps.

cones/     each kind of block: its projection, and the derivative of that
spectrum   the smaller side of a PSD block's spectrum
jacobian   the derivative of its projection, which also stands in for new spectra
scaled     the problem over one vector
admm       the cheap steps, with `anderson` and `penalty`
newton     the costly steps
master     the rounds, and which steps they take
"""

from sdpcut.core.budget import Budget
from sdpcut.core.kinds import Kind
from sdpcut.core.point import Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import StandardForm
from sdpcut.methods.protocol import Master, Part, Rounds
from sdpcut.methods.rebased.estimates import Estimator
from sdpcut.methods.rebased.loop import run
from sdpcut.methods.rebased.splitting.cost import cost
from sdpcut.methods.rebased.splitting.master import SplittingMaster


def rounds(form: StandardForm, settings: Settings, budget: Budget, start: Start) -> Rounds:
    estimator = Estimator(form)
    master = SplittingMaster(estimator, settings.eps, budget, start)
    yield from run(master, estimator, settings.eps)


SPLITTING = Master(
    name=SplittingMaster.name,
    rounds=rounds,
    cost=cost,
    starts_from=Part.Y | Part.X,
    state_prefix="splitting_",
    takes=frozenset(Kind),
    keeps_equalities=True,
    first_order=True,
)
