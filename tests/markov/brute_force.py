"""A line's chain, server by server, solved densely with no subtraction. It shares no solver code.

A state is the arrivals' phase and, for each node, its waiting jobs and what each busy server does:
the phase that it is in, or BLOCKED. A phase is (Erlang branch, stages still to go).
"""

import itertools
from collections import defaultdict

import numpy as np

from tandem import Loss
from tandem.events import Tail

BLOCKED = (-1, 0)
FRESH = (-2, 0)  # a service whose first phase is still to be drawn


def branches(law):
    """Return the chance, stages and rate of each Erlang branch."""
    if law.exponential_rate is not None:
        return [(1.0, 1, law.exponential_rate)]
    mixture = law.mixture
    return list(zip(mixture.weights, mixture.shapes.astype(int).tolist(), mixture.rates))


class BruteForce:
    def __init__(self, network, cut):
        self.network = network
        self.laws = [branches(law) for law in network.laws]
        self.room = [None, *(capacity or cut for capacity in network.capacities)]
        self.servers = [1, *network.servers]

    def jobs(self, state):
        return [waiting + len(busy) for waiting, busy in state[1:]]

    def drawn(self, nodes):
        """Start every service that can start, and yield each outcome with its chance."""
        choices = []
        for j, (waiting, busy) in enumerate(nodes):
            while waiting and len(busy) < self.servers[j]:
                waiting, busy = waiting - 1, [*busy, FRESH]
            firsts = [(chance, (b, stages)) for b, (chance, stages, _) in enumerate(self.laws[j])]
            servers = [firsts if phase == FRESH else [(1.0, phase)] for phase in busy]
            choices.append(
                [
                    (np.prod([c for c, _ in pick]), (waiting, tuple(sorted(p for _, p in pick))))
                    for pick in itertools.product(*servers)
                ]
            )
        for pick in itertools.product(*choices):
            yield np.prod([chance for chance, _ in pick]), tuple(node for _, node in pick)

    def moves(self, state):
        """Yield each move's rate, the state after it, and the node at which it loses a job."""
        last = len(state) - 1
        for j, (_, busy) in enumerate(state):
            for k, (branch, stages) in enumerate(busy):
                if (branch, stages) == BLOCKED:
                    continue
                nodes = [[waiting, list(servers)] for waiting, servers in state]

                def is_full(i):
                    return nodes[i][0] + len(nodes[i][1]) >= self.room[i]  # noqa: B023

                lost = None
                del nodes[j][1][k]
                if stages > 1:
                    nodes[j][1].append((branch, stages - 1))
                elif j < last and not is_full(j + 1):
                    nodes[j + 1][0] += 1
                elif j < last and self.network.capacities[j]:  # else it falls off the cut
                    if j and self.network.when_full == "block":
                        nodes[j][1].append(BLOCKED)
                    else:
                        lost = j + 1
                if not nodes[0][1]:
                    nodes[0][0] = 1
                for i in reversed(range(1, last)):
                    if BLOCKED in nodes[i][1] and not is_full(i + 1):
                        nodes[i][1].remove(BLOCKED)
                        nodes[i + 1][0] += 1
                for chance, after in self.drawn(nodes):
                    yield self.laws[j][branch][2] * chance, after, lost

    def explore(self, start, outcome):
        """Return the states, with the start and the two ends first, the rates and the losses."""
        states = ["start", "win", "lose"]
        rows = {state: row for row, state in enumerate(states)}
        rates, losses = defaultdict(float), defaultdict(float)
        for row, state in enumerate(states):
            if state == "start":
                first = self.drawn([(jobs, []) for jobs in (1, *start)])
                moves = [(chance, after, None) for chance, after in first]
            else:
                moves = self.moves(state) if row > 2 else []
            for rate, after, lost in moves:
                after = (row and outcome(self.jobs(state), self.jobs(after))) or after
                if after not in rows:
                    rows[after] = len(states)
                    states.append(after)
                rates[row, rows[after]] += rate
                losses[row, lost] += rate
        matrix = np.zeros((len(states), len(states)))
        matrix[tuple(np.transpose(list(rates)))] = list(rates.values())
        return states, matrix, losses

    def probability(self, event):
        if isinstance(event, Tail | Loss):
            return self.long_run(event)

        def outcome(before, after):
            watched = event.count if event.ends_with_queue else sum
            if event.count(after) >= event.level:
                return "win"
            return "lose" if watched(before) and not watched(after) else None

        _, matrix, _ = self.explore(event.start_in(self.network), outcome)
        eliminate(matrix, 3)
        return matrix[0, 1] / matrix[0, 1:3].sum()

    def long_run(self, event):
        states, matrix, losses = self.explore([0] * self.network.nodes, lambda *_: None)
        eliminate(matrix, 4)
        law = np.zeros(len(states))
        law[3] = 1
        for k in range(4, len(states)):
            law[k] = law[:k] @ matrix[:k, k]
        law /= law.sum()
        if isinstance(event, Loss):
            counted = [key for key in losses if key[1] and event.node in (None, key[1])]
            return sum(law[key[0]] * losses[key] for key in counted) * self.network.arrival.mean
        counts = event.count([self.jobs(state) for state in states[3:]])
        return law[3:][counts >= event.level].sum()


def eliminate(matrix, kept):
    """Watch the chain only on its first states, as Grassmann, Taksar and Heyman do."""
    for k in reversed(range(kept, len(matrix))):
        matrix[:k, k] /= matrix[k, :k].sum()
        rows = np.flatnonzero(matrix[:k, k])
        matrix[rows, :k] += np.outer(matrix[rows, k], matrix[k, :k])
