"""A horizon cut into intervals, each with its own number of Radau nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from precool.models.base.arrays import Floats, Ints
from precool.solvers.nlp.radau import lagrange_basis, radau_rule


@dataclass(frozen=True, eq=False)
class Mesh:
    """In an interval of degree n, a control is the polynomial through its n nodes.

    A state's polynomial also passes through the node before, which is the interval's start. So states are
    continuous, and controls may jump at every edge.
    """

    edges_h: Floats
    degrees: Ints

    @cached_property
    def widths_h(self) -> Floats:
        return np.diff(self.edges_h)

    @cached_property
    def interval_of_node(self) -> Ints:
        return np.repeat(np.arange(len(self.degrees)), self.degrees)

    @cached_property
    def nodes_h(self) -> Floats:
        unit = np.concatenate([radau_rule(degree).nodes for degree in self.degrees.tolist()])
        return self.edges_h[self.interval_of_node] + self.widths_h[self.interval_of_node] * unit

    @cached_property
    def weights_h(self) -> Floats:
        unit = np.concatenate([radau_rule(degree).weights for degree in self.degrees.tolist()])
        return self.widths_h[self.interval_of_node] * unit

    @cached_property
    def differentiation(self) -> Any:
        """Sparse: from a state's initial value and those at the nodes, to its slopes at the nodes, per hour."""
        rows = []
        columns = []
        entries = []
        for degree in np.unique(self.degrees).tolist():
            chosen = self.degrees == degree
            unit = radau_rule(degree).differentiation
            row, column = np.indices(unit.shape).reshape(2, -1)
            rows.append((self._first_nodes[chosen, None] + row).ravel())
            columns.append((self._first_nodes[chosen, None] + column).ravel())
            entries.append((unit.ravel() / self.widths_h[chosen, None]).ravel())
        return sparse.csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))))

    @cached_property
    def _first_nodes(self) -> Ints:
        return np.cumsum(self.degrees) - self.degrees

    def control_at(self, hours: Floats, values: Floats) -> Floats:
        return self._polynomials_at(hours, values, from_start=False)

    def state_at(self, hours: Floats, values: Floats, initial: float) -> Floats:
        return self._polynomials_at(hours, np.append(initial, values), from_start=True)

    def _polynomials_at(self, hours: Floats, values: Floats, from_start: bool) -> Floats:
        interval = np.searchsorted(self.edges_h[1:-1], hours)
        unit = (hours - self.edges_h[interval]) / self.widths_h[interval]
        found = np.empty(len(hours))
        for degree in np.unique(self.degrees).tolist():
            chosen = self.degrees[interval] == degree
            nodes = radau_rule(degree).nodes
            points = np.append(0.0, nodes) if from_start else nodes
            own = values[self._first_nodes[interval[chosen], None] + np.arange(len(points))]
            found[chosen] = (lagrange_basis(points, unit[chosen]) * own).sum(axis=1)
        return found

    def split(self, parts: Ints, degrees: Ints) -> "Mesh":
        """A mesh in which interval i is cut into `parts[i]` equal ones, each of the degree `degrees[i]`."""
        parent = np.repeat(np.arange(len(parts)), parts)
        position = np.arange(len(parent)) - (np.cumsum(parts) - parts)[parent]
        starts_h = self.edges_h[parent] + self.widths_h[parent] * position / parts[parent]
        return Mesh(np.append(starts_h, self.edges_h[-1]), degrees[parent])
