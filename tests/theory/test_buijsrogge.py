"""The tilts, against closed forms, the paper's captions and arbitrary-precision roots."""

import math

import mpmath
import numpy as np
import pytest

from tandem import Deterministic, Empirical, Exponential, Gamma, Network, Uniform
from tandem.theory.buijsrogge import (
    bottlenecks,
    critical_tilt,
    decay_rate,
    node_tilts,
    tilt_for,
    widest_tilts,
)


@pytest.mark.parametrize(
    ("arrival", "services", "printed", "nodes"),
    [
        (Deterministic(1.1), [Uniform(0, 2), Uniform(0, 2)], [0.6073, 0.6073], (1, 2)),
        (Deterministic(1.1), [Uniform(0, 2), Uniform(0.5, 1.5)], [0.6073, 2.5215], (1,)),
        (Exponential(rate=0.5), [Uniform(0, 2), Uniform(0, 3)], [0.8966, 0.2690], (2,)),
    ],
)
def test_the_captions_of_the_tables(arrival, services, printed, nodes):
    line = Network(arrival, services)
    assert node_tilts(line) == pytest.approx(printed, abs=5e-5)
    assert bottlenecks(line) == nodes


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("load", [1e-6, 0.5, 0.999, 0.999999])
def test_jackson_closed_forms(unit, load):
    arrival, slow, fast = load * unit, unit, 3 * unit
    line = Network.jackson(arrival, [fast, slow])
    assert node_tilts(line) == pytest.approx([fast - arrival, slow - arrival], rel=1e-8, abs=0)
    assert decay_rate(line) == pytest.approx(-math.log(load), rel=1e-8, abs=0)
    assert widest_tilts(line) == pytest.approx(np.array([fast, slow]) * (1 - load), rel=1e-8, abs=0)


@pytest.mark.parametrize("gap", [1.001, 1.5, 1.999])
def test_uniform_service_against_mpmath(gap):
    theta = critical_tilt(Network(Deterministic(gap), [Uniform(0, 2)]))
    with mpmath.workdps(40):
        root = mpmath.findroot(lambda t: mpmath.log(mpmath.expm1(2 * t) / (2 * t)) / t - gap, theta)
    assert theta == pytest.approx(float(root), rel=1e-10)


def test_a_root_within_rounding_of_the_limit_stays_usable():
    line = Network(Deterministic(1e6), [Exponential(rate=1)])
    assert critical_tilt(line) == math.nextafter(1, 0)
    assert decay_rate(line) == pytest.approx(1e6)


def test_infinite_tilts():
    line = Network(Deterministic(0.3), [Uniform(0, 0.1 + 0.2), Uniform(0, 0.5)])
    assert node_tilts(line)[0] == math.inf and bottlenecks(line) == (2,)
    assert line.services[0].log_mgf(widest_tilts(line)[0]) == pytest.approx(decay_rate(line))
    calm = Network(Uniform(1, 2), [Uniform(0, 1), Deterministic(0.5)])
    assert critical_tilt(calm) == decay_rate(calm) == math.inf
    assert bottlenecks(calm) == () and np.isinf(widest_tilts(calm)).all()


def test_the_bottleneck_need_not_be_the_busiest_node():
    line = Network(Deterministic(1), [Uniform(0.7, 1.1), Exponential(mean=0.5)])
    assert line.loads[0] > line.loads[1] and bottlenecks(line) == (2,)


def test_a_million_samples():
    times = np.random.default_rng(1).random(10**6)
    theta = critical_tilt(Network(Exponential(rate=1), [Empirical(times)]))
    assert theta > 1 and np.exp(theta * times).mean() == pytest.approx(1 + theta, rel=1e-12)


@pytest.mark.parametrize("law", [Gamma(shape=2.5, rate=1e6), Uniform(0, 2), Empirical([1, 5e3])])
@pytest.mark.parametrize("value", [-30, -1e-12, 0, 1e-12, 0.7, 20])
def test_tilt_for_inverts_log_mgf(law, value):
    assert law.log_mgf(tilt_for(law, value)) == pytest.approx(value, rel=1e-11, abs=0)


def test_tilt_for_without_a_root():
    law = Empirical([0, 1])  # Λ never falls below log(1/2)
    assert tilt_for(law, -0.7) == -math.inf < tilt_for(law, -0.69)
    assert tilt_for(law, math.inf) == math.inf
    assert tilt_for(Gamma(shape=0.01, rate=1), -100) == -math.inf  # beyond the largest double
