"""The rebased method: cutting planes on S(y), with the cone rebuilt in its eigenbasis."""

from collections.abc import Iterator

from sdpcut.rebased.loop import run
from sdpcut.rebased.pairs.master import PairMaster
from sdpcut.rebased.quality import Gauge
from sdpcut.rounds import Budget, Round, Start
from sdpcut.settings import Settings
from sdpcut.standard import StandardForm


def rounds(
    form: StandardForm, settings: Settings, budget: Budget, start: Start | None = None
) -> Iterator[Round]:
    """The method's rounds. The constraints must be linearly independent."""
    master = PairMaster(form, settings, budget, start or Start())
    yield from run(master, Gauge(form), settings.eps)


def memory_needed(form: StandardForm, settings: Settings) -> float:
    """An estimate of the bytes that the method needs."""
    return 8.0 * (8 * form.m**2 + 12 * sum(s.count * s.size**2 for s in form.stacks))
