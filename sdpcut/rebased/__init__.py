"""The rebased method: cutting planes on S(y), with the cone rebuilt in its eigenbasis."""

from collections.abc import Iterator
from dataclasses import replace

from sdpcut.rebased import cost
from sdpcut.rebased.choice import choose
from sdpcut.rebased.factored.master import FactoredMaster
from sdpcut.rebased.loop import run
from sdpcut.rebased.pairs.master import PairMaster
from sdpcut.rebased.quality import Gauge
from sdpcut.rebased.threads import one_thread_pool
from sdpcut.rounds import Budget, Round, Start
from sdpcut.settings import Settings
from sdpcut.standard import StandardForm


def rounds(
    form: StandardForm, settings: Settings, budget: Budget, start: Start | None = None
) -> Iterator[Round]:
    """The method's rounds. The constraints must be linearly independent."""
    gauge, start = Gauge(form), start or Start()
    choice = choose(form, settings.master, gauge.lift is not None)
    note = choice.reason
    if choice.patience and not PairMaster.resumes(start):
        master = FactoredMaster(gauge, settings, budget, start)
        for current in _noted(run(master, gauge, settings.eps), note, "numpy"):
            if choice.has_pairs and (current.stop or master.work > choice.patience):
                yield replace(current, stop=None)
                start = Start(current.y, current.factors, current.state)
                note = "pair master: the matrix-free one converges slowly here"
                break
            yield current
        else:
            return
    pairs = PairMaster(gauge, settings, budget, start)
    yield from _noted(run(pairs, gauge, settings.eps), note, "scipy")


def memory_needed(form: StandardForm, settings: Settings) -> float:
    """An estimate of the bytes that the method needs."""
    return max(choose(form, settings.master, True).pair_memory, cost.factored_memory(form.stacks))


def _noted(run: Iterator[Round], note: str, heavy: str) -> Iterator[Round]:
    """The rounds, the first with a note. `heavy` is the package whose BLAS does most work."""
    with one_thread_pool(heavy):
        for count, current in enumerate(run):
            yield current if count else replace(current, notes=(note,))
