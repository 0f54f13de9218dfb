"""Laws for the times between arrivals and the service times.

Each has a log moment generating function Λ(θ) = log E exp(θX), and can be sampled under the tilt θ,
which multiplies its density by exp(θx - Λ(θ)). A positive tilt favours long times.

>>> law = Exponential(rate=2)
>>> law.mean, round(law.log_mgf(1), 4), law.log_mgf(2)
(0.5, 0.6931, inf)
>>> Empirical([1, 1, 1, 2, 4]).sample(3, tilt=50, rng=1)
array([4., 4., 4.])
"""

from .base import Law
from .empirical import Empirical
from .from_scipy import as_law
from .mixtures import BoundedMixture, GammaMixture
from .named import Deterministic, Erlang, Exponential, Gamma, HyperExponential, Uniform
from .tabulated import Tabulated as Tabulated
from .tabulated import table_doubt as table_doubt

__all__ = [
    "BoundedMixture",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "GammaMixture",
    "HyperExponential",
    "Law",
    "Uniform",
    "as_law",
]
