"""Semidefinite relaxations of problems on graphs."""

from sdpcut.models.graph import Graph, random_graph
from sdpcut.models.relaxations import maxcut, stable_set, theta

__all__ = ["Graph", "maxcut", "random_graph", "stable_set", "theta"]
