"""A family of a user's own. A stored pickle names this module and its class."""

from dataclasses import dataclass

import numpy as np

from copmix.copulas import OneParameter


@dataclass(frozen=True)
class Tilted(OneParameter):
    """The density 1 + theta (1 - 2u)(1 - 2v)."""

    bounds = (-1.0, 1.0)

    @property
    def tau(self):
        return 2 * self.theta / 9

    def logpdf(self, u):
        return np.log1p(self.theta * (1 - 2 * u).prod(axis=1))

    def sample(self, n, random_state=None):
        u, q = np.random.default_rng(random_state).random((2, n))
        tilt = self.theta * (1 - 2 * u)
        v = 2 * q / (1 + tilt + np.sqrt((1 + tilt) ** 2 - 4 * tilt * q))
        return np.c_[u, v]
