"""A Markov chain with fixed-length clocks, solved by stepping through time.

With x the state probabilities, e the flow that enters a state and starts its clock, and f the flow
that leaves as a clock of length d fires,

    x' = x (Q + R) + f (F - I),    e = x R + f F,    f(t) = e(t - d) exp(Q d).

Q holds the moves that keep the clock running, R the other rates, and F what firing does. All
lengths are multiples of one step, and every step is cut by the same mesh, so a delay maps the
nodes of Radau collocation onto nodes.
"""

from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import expm


class Exact(NamedTuple):
    """One measure at the times asked, with bounds on this solution's own error."""

    value: np.ndarray
    error: np.ndarray
    cumulative: np.ndarray
    cumulative_error: np.ndarray


class Chain:
    """States and instant branches, by name. The chain starts at the node "start"."""

    def __init__(self):
        self.tags, self.clocks, self.branches = {}, {}, {}
        self.rates, self.firings = [], {}

    def state(self, name, tags, clock=None, fires=None):
        """`tags` are the measures that the state belongs to; `clock` is (name, length)."""
        self.tags[name] = set(tags)
        if clock:
            self.clocks[name], self.firings[name] = clock, fires

    def rate(self, source, target, rate, counts=()):
        """A move straight to a state with the same clock keeps that clock running."""
        self.rates.append((source, target, rate, counts))

    def branch(self, name, *ways):
        """An instant choice between ways, each (probability, target, *counts)."""
        self.branches[name] = ways

    def outcomes(self, node, counts=()):
        if node in self.tags:
            return [(1.0, node, Counter(counts))]
        return [
            (p * q, state, counted)
            for p, target, *more in self.branches[node]
            if p
            for q, state, counted in self.outcomes(target, (*counts, *more))
        ]

    def solve(self, t, step=None):
        """Every measure at the times t. `step` divides the length of every clock."""
        t = np.asarray(t, float)
        step = step if self.clocks else t.max() or 1.0
        found = _Matrices(self).solve(t, step)
        found["reliability"] = _Matrices(self, absorbing=True).solve(t, step)["reliability"]
        value, error, total, total_error = found["reliability"]
        found["unreliability"] = Exact(1 - value, error, t - total, total_error)
        return defaultdict(lambda: Exact(*np.zeros((4, len(t)))), found)

    def steady_state(self):
        m = _Matrices(self)
        stay, fire, kernel = m.visits()
        same = np.eye(len(kernel))
        unreached = m.start @ np.linalg.matrix_power(same + kernel, len(same)) == 0
        balance = np.vstack([kernel.T - same, same[unreached], stay.sum(axis=1)])
        entries = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0]
        rates = entries @ (stay @ m.by_state + fire @ m.by_firing)
        return defaultdict(float, zip(m.names, rates, strict=True))

    def mttf(self):
        m = _Matrices(self, absorbing=True)
        stay, _, kernel = m.visits()
        return m.start @ np.linalg.solve(np.eye(len(kernel)) - kernel, stay.sum(axis=1))


class _Matrices:
    """The chain as arrays. If `absorbing`, a failure leads out of all states."""

    def __init__(self, chain, absorbing=False):
        index = {name: i for i, name in enumerate(chain.tags)}
        n = len(index)
        events = {c for *_, counts in chain.rates for c in counts}
        events |= {c for ways in chain.branches.values() for way in ways for c in way[2:]}
        self.names = sorted(events.union(*chain.tags.values()))
        if absorbing:
            self.names = ["reliability"]

        def spread(node, counts=()):
            states, counted = np.zeros(n), np.zeros(len(self.names))
            for p, state, seen in chain.outcomes(node, counts):
                states[index[state]] += 0 if absorbing and seen["failures"] else p
                counted += [p * seen[name] for name in self.names]
            return states, counted

        self.Q, self.R, self.F = np.zeros((3, n, n))
        self.by_state = np.array(
            [
                [float(absorbing or name in tags) for name in self.names]
                for tags in chain.tags.values()
            ]
        )
        self.by_firing = np.zeros_like(self.by_state)
        for source, target, rate, counts in chain.rates:
            i, (states, counted) = index[source], spread(target, counts)
            running = source in chain.clocks and chain.clocks.get(target) == chain.clocks[source]
            (self.Q if running else self.R)[i] += rate * states
            self.Q[i, i] -= rate
            self.by_state[i] += rate * counted
        self.groups = defaultdict(list)
        for source, clock in chain.clocks.items():
            self.F[index[source]], self.by_firing[index[source]] = spread(chain.firings[source])
            self.groups[clock].append(index[source])
        self.start, self.start_counts = spread("start")

    def visits(self):
        """From an entry to the next: the times in the states, the firings, and that next entry."""
        n = len(self.Q)
        stay, fire = np.zeros((2, n, n))
        for i in set(range(n)).difference(*self.groups.values()):
            stay[i, i] = -1 / self.Q[i, i]
        for (_, length), members in self.groups.items():
            block, k = np.ix_(members, members), len(members)
            whole = expm(np.block([[self.Q[block], np.eye(k)], [np.zeros((k, 2 * k))]]) * length)
            fire[block], stay[block] = whole[:k, :k], whole[:k, k:]
        return stay, fire, stay @ self.R + fire @ self.F

    def solve(self, t, step):
        """Two runs that differ in mesh, order and rounding; their gap bounds the error."""
        rough, _ = self._run(t, step, nodes=13, growth=1.7, split=3)
        fine, peak = self._run(t, step, nodes=16, growth=1.5, split=1)
        # Each firing leaves a little rounding behind, which can be the same in both runs. Against
        # an exact recursion it came to 6e-15 of the curve a firing.
        drift = (1e-13 + 1e-14 * t.max() / step) * peak[:, None]
        error = 4 * abs(fine - rough).max(axis=1, keepdims=True) + drift
        error = np.broadcast_to(error, fine.shape)
        return {
            name: Exact(fine[0, :, j], error[0, :, j], fine[1, :, j], error[1, :, j])
            for j, name in enumerate(self.names)
        }

    def _delays(self, step, split):
        """exp(Q d), by the number of steps in d."""
        delays = defaultdict(lambda: np.zeros_like(self.Q))
        for (_, length), members in self.groups.items():
            steps, block = round(length / step), np.ix_(members, members)
            assert abs(steps * step - length) < 1e-12 * length, "step must divide every clock"
            part = expm(self.Q[block] * length / split)
            delays[steps][block] = np.linalg.matrix_power(part, split)
        return delays

    def _run(self, t, step, nodes, growth, split):
        n, generator = len(self.Q), self.Q + self.R
        to_series, integral = _radau(nodes)
        edges = [step]
        while edges[0] * abs(self.Q).max() > 1.5:
            edges.insert(0, edges[0] / growth)
        edges = np.array([0, *edges])
        widths = np.diff(edges)
        inverses = [
            _inverse(np.eye(nodes * n) - h * np.kron(integral, generator.T)) for h in widths
        ]
        elapsed = widths[:, None, None] * integral.sum(axis=1, keepdims=True)
        delays = self._delays(step, split)

        cells = np.floor(t / step * (1 + 1e-14)).astype(int)
        offsets = np.clip(t - cells * step, 0, step)
        pieces = np.clip(np.searchsorted(edges, offsets, "right") - 1, 0, len(widths) - 1)
        x, total = self.start, self.start_counts
        flows, pulses = {}, {}  # e at the nodes, and its impulse at the start, of each step
        out = np.zeros((2, len(t), len(self.names)))
        peak = np.zeros(len(self.names))
        for cell in range(cells.max() + 1):
            fired, pulse = np.zeros((len(widths), nodes, n)), np.zeros(n)
            for steps, survive in delays.items():
                if steps <= cell:
                    fired += flows[cell - steps] @ survive
                    pulse += pulses[cell - steps] @ survive
            pulses[cell] = pulse @ self.F if cell else self.start
            x, total = x + pulse @ self.F - pulse, total + pulse @ self.by_firing

            pushes = widths[:, None, None] * (integral @ (fired @ self.F - fired))
            states = np.empty_like(fired)
            for k, inverse in enumerate(inverses):
                # Solving for the change, and not for x, keeps rounding from drifting.
                push = pushes[k] + elapsed[k] * (x @ generator)
                states[k] = x + (inverse @ push.ravel()).reshape(nodes, n)
                x = states[k, -1]
            flows[cell] = states @ self.R + fired @ self.F
            flows.pop(cell - max(delays, default=0), None)

            values = states @ self.by_state + fired @ self.by_firing
            gains = widths[:, None] * (integral[-1] @ values)
            for i in np.flatnonzero(cells == cell):
                k = pieces[i]
                y = 2 * (offsets[i] - edges[k]) / widths[k] - 1
                series = to_series @ values[k]
                area = legendre.legval(y, legendre.legint(series, lbnd=-1)) * widths[k] / 2
                out[:, i] = legendre.legval(y, series), total + gains[:k].sum(axis=0) + area
            total = total + gains.sum(axis=0)
            peak = np.maximum(peak, abs(values).max(axis=(0, 1)))
        return out, np.array([peak, abs(total)])


def _inverse(matrix):
    """With a step of Newton's method, since pivoting spills rounding into the tiny entries."""
    inverse = np.linalg.inv(matrix)
    return inverse + inverse @ (np.eye(len(matrix)) - matrix @ inverse)


@cache
def _radau(nodes):
    """From values at the Radau nodes: their Legendre series, and their integrals on [0, 1]."""
    y = np.sort(legendre.legroots([0] * (nodes - 1) + [1, -1]).real)
    y[-1] = 1
    to_series = np.linalg.inv(legendre.legvander(y, nodes - 1))
    return to_series, legendre.legvander(y, nodes) @ legendre.legint(to_series, lbnd=-1) / 2
