"""Save a run as it goes, and take up a saved one."""

import math
import os
import time
from collections.abc import Callable, Sequence
from functools import cached_property

from sdpcut.arrays import Array
from sdpcut.errors import InputError
from sdpcut.formats.atomic import check_writable
from sdpcut.formats.checkpoint import (
    Checkpoint,
    form_fingerprint,
    problem_fingerprint,
    read_checkpoint,
    write_checkpoint,
)
from sdpcut.problem import Problem
from sdpcut.record import Point, Record
from sdpcut.rounds import Start

PathName = str | os.PathLike[str]

# Saves are at least this many seconds apart, and take at most this share of the run.
SAVE_SECONDS = 1.0
SAVE_SHARE = 0.03


class Keeper:
    """The checkpoints of one run. Bad paths and files are refused when it is made."""

    def __init__(
        self,
        problem: Problem,
        checkpoint: PathName | None,
        resume: PathName | None,
        warn: Callable[[str], None],
    ) -> None:
        self._problem, self._path, self._warn = problem, checkpoint, warn
        if checkpoint is not None:
            check_writable(checkpoint)
        self.saved = None if resume is None else read_checkpoint(resume, self._fingerprint)
        self._next_save = -math.inf

    def resume(self, record: Record) -> Start | None:
        """Give the record the saved points, and return where the method should start."""
        saved, presolved = self.saved, record.presolved
        if saved is None:
            return None
        point = None
        if saved.y is not None and saved.factor is not None:
            point = Point(saved.y, presolved.original.unpack(saved.factor), saved.error)
        record.inherit(point, saved.bound_ys)
        if saved.start.y is not None and saved.start_form == form_fingerprint(presolved.form):
            return saved.start
        if point is None:
            return None
        if not presolved.reductions:
            return Start(point.y, point.factors)
        self._warn("the checkpoint was presolved differently: only its point and bound are kept")
        return None

    def save_if_due(self, record: Record, rounds: int) -> None:
        if time.perf_counter() >= self._next_save:
            self.save(record, rounds)

    def save(self, record: Record, rounds: int, ys: Sequence[Array] | None = None) -> None:
        """`ys` replaces the record's candidates for the bound. A failure is only a warning."""
        if self._path is None:
            return
        began, saved, latest = time.perf_counter(), self.saved, record.latest
        if latest is None and saved is not None:
            start_form, start = saved.start_form, saved.start
        else:
            start_form = form_fingerprint(record.presolved.form)
            start = Start(latest.y, latest.factors, latest.state) if latest else Start()
        point = record.point()
        checkpoint = Checkpoint(
            problem=self._fingerprint,
            rounds=rounds + (saved.rounds if saved else 0),
            y=point.y if point else None,
            factor=record.presolved.original.pack(point.factors) if point else None,
            error=point.error if point else math.inf,
            bound_ys=record.bound_candidates() if ys is None else ys,
            start_form=start_form,
            start=start,
        )
        try:
            write_checkpoint(checkpoint, self._path)
        except InputError as error:
            self._warn(str(error))
        now = time.perf_counter()
        self._next_save = now + max(SAVE_SECONDS, (now - began) / SAVE_SHARE)

    @cached_property
    def _fingerprint(self) -> str:
        return problem_fingerprint(self._problem)
