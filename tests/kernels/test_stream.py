"""The kernels' random numbers against NumPy's generator and SciPy's distribution functions."""

import warnings

import numpy as np
import pytest
from scipy import stats

from tandem.kernels import stream

FOUR_ERRORS = 2 * stats.norm.sf(4)  # as a p-value


def sample(sampler, size, *parameters):
    with stream.words_of(np.random.SFC64(1)) as words:
        return np.array([sampler(words, *parameters) for _ in range(size)])


def test_next_bits_are_those_of_sfc64():
    words = tuple(np.random.SFC64(1).state["state"]["state"])
    for theirs in np.random.SFC64(1).random_raw(200):
        with np.errstate(over="ignore"):
            ours, words = stream.next_bits(words)
        assert ours == theirs


def test_uniform_is_numpys_random():
    theirs = np.random.Generator(np.random.SFC64(1)).random(1000)
    assert sample(stream.uniform, 1000).tolist() == theirs.tolist()


def test_the_generator_goes_on_where_the_kernel_stopped():
    bits = np.random.SFC64(1)
    generator = np.random.Generator(bits)
    taking_turns = []
    for _ in range(3):
        with stream.words_of(bits) as words:
            taking_turns += [stream.uniform(words) for _ in range(5)]
        taking_turns += generator.random(5).tolist()
    assert taking_turns == np.random.Generator(np.random.SFC64(1)).random(30).tolist()


def test_words_wrap_around_silently_only_while_they_are_lent():
    with warnings.catch_warnings(action="error"):
        sample(stream.uniform, 100)
        with pytest.raises(RuntimeWarning, match="overflow"):
            np.uint64(2**63) + np.uint64(2**63)


def test_normal_has_the_normal_law_out_to_its_tails():
    drawn = sample(stream.normal, 40_000)
    assert stats.kstest(drawn, stats.norm.cdf).pvalue > FOUR_ERRORS
    for beyond in (drawn < -2.5, drawn > 2.5):
        test = stats.binomtest(int(beyond.sum()), len(drawn), stats.norm.sf(2.5))
        assert test.pvalue > FOUR_ERRORS


@pytest.mark.parametrize(
    "shape",
    [
        0.02,
        0.5,
        0.999,
        1.0,
        1.001,
        2.0,
        2.5,
        stream.MOST_PHASES,
        stream.MOST_PHASES + 1,
        300.5,
        1e7,
    ],
)
def test_gamma_has_the_gamma_law(shape):
    drawn = sample(stream.gamma, 10_000, shape)
    assert stats.kstest(drawn, stats.gamma(shape).cdf).pvalue > FOUR_ERRORS
    assert abs(drawn.mean() - shape) < 4 * np.sqrt(shape / len(drawn))


def test_a_tiny_shape_underflows_to_zero_and_is_right_above_that():
    shape = 1e-3
    drawn = sample(stream.gamma, 10_000, shape)
    edges = [0, 1e-300, 1e-100, 1e-30, 1e-10, 1e-2, np.inf]
    counts, _ = np.histogram(drawn, edges)
    expected = len(drawn) * np.diff(stats.gamma(shape).cdf(edges))
    assert drawn.min() == 0
    assert stats.chisquare(counts, expected).pvalue > FOUR_ERRORS
