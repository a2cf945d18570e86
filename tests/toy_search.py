"""A pure-Python search for testing the driver: one choice from each layer, with pair costs."""

import itertools
import os
import time

import numpy as np

from qspp.solvers.driver._drive import drive
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._protocol import Explored, Subtree
from qspp.solvers.driver._settings import Settings


class Toy(Problem):
    """Each node takes `pause` seconds asleep, so that a busy machine hardly changes the pace."""

    def __init__(self, seed=0, layers=5, width=3, *, whole=True, shift=0.0, pause=0.0):
        rng = np.random.default_rng(seed)
        shape = (layers * width,) * 2
        self.Q = np.triu(rng.integers(0, 20, shape) + (0 if whole else rng.random(shape)))
        self.layers, self.width, self.shift, self.pause = layers, width, shift, pause
        self.step = float(whole)

    def cost(self, path):
        return self.shift + float(self.Q[np.ix_(path, path)].sum())

    def magnitude(self, path):
        return abs(self.shift) + self.cost(path) - self.shift

    def identity(self):
        return [self.Q, np.array([self.width, self.shift])]

    def begin(self, run):
        run.offer(np.arange(self.layers) * self.width)
        run.raise_bound(self.shift)

    def prepare(self, run):
        run.method = "toy search"
        return self

    def optimum(self):
        choices = np.arange(self.layers * self.width).reshape(-1, self.width)
        paths = np.array(list(itertools.product(*choices)))
        return self.cost(paths[self.Q[paths[:, :, None], paths[:, None, :]].sum((1, 2)).argmin()])

    def solve(self, **options):
        return drive(self, Settings(**options))

    def explorer(self):
        return self.explore

    def explore(self, subtree, incumbents, budget):
        stack, nodes = [subtree], 0
        while stack and nodes * max(self.pause, 1e-4) * 1e9 < budget:
            prefix = stack.pop().data
            nodes += 1
            self.visit(prefix)
            for choice in range(self.width):
                path = np.append(prefix, len(prefix) * self.width + choice)
                if (cost := self.cost(path)) >= incumbents.cutoff:
                    continue
                if len(path) == self.layers:
                    incumbents.offer(path)
                else:
                    stack.append(Subtree(cost, path))
        return Explored(nodes, stack)

    def visit(self, prefix):
        if self.pause:
            time.sleep(self.pause)


class Broken(Toy):
    def explore(self, subtree, incumbents, budget):
        return super().explore(subtree, incumbents, 1)  # So that some work is in before the error.

    def visit(self, prefix):
        if len(prefix) == 3:
            raise ZeroDivisionError("deep in the tree")


class Logged(Toy):
    """Appends the name of every node it visits to the file `log`."""

    def visit(self, prefix):
        super().visit(prefix)
        with self.log.open("a") as file:
            file.write(f"{'-'.join(map(str, prefix))}.\n")


class Counted(Toy):
    """Notes what each process does with it, in a file of the `folder`."""

    def __setstate__(self, state):
        vars(self).update(state)
        self.note("unpacked")

    def visit(self, prefix):
        super().visit(prefix)
        self.note("node")

    def note(self, word):
        with (self.folder / str(os.getpid())).open("a") as file:
            file.write(word + "\n")
