"""The one judge. Methods propose; only what is checked here, on the original data, is reported.

    dimacs      is a point optimal?
    rays        does a ray prove infeasibility?
    bounds      which bound does a y prove?

Everything works on the standard form and in its signs.
"""

from sdpcut.check.dimacs import Verdict, judge

__all__ = ["Verdict", "judge"]
