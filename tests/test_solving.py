"""The exact solver against published values, closed forms and a 60-digit elimination."""

import decimal
import math
import tracemalloc
from decimal import Decimal

import mpmath
import numpy as np
import pytest
from scipy import stats

import tandem
from tandem import (
    Erlang,
    Exponential,
    HyperExponential,
    LastOverflow,
    LastTail,
    Network,
    TotalOverflow,
    TotalTail,
    exact,
    exact_solution,
    relative_variance,
    schemes,
)

jackson = Network.jackson
NINE_DIGITS = 3e-10  # as a difference of natural logarithms


@pytest.fixture(autouse=True)
def sixty_digits():
    with decimal.localcontext(prec=60), mpmath.workdps(60):
        yield


def eliminate(start, moves):
    """Sum the weights of all paths from start to "hit", or return None if the sum diverges.

    ``moves(x)`` lists (weight, next state). States are removed one by one, in decimal arithmetic.
    """
    rows, into, todo = {}, {}, [start]
    for x in todo:
        if x not in rows and x != "hit":
            rows[x] = {}
            for weight, y in moves(x):
                rows[x][y] = rows[x].get(y, 0) + weight
                into.setdefault(y, set()).add(x)
                todo.append(y)
    for x in reversed(list(rows)):
        row = rows.pop(x)
        if (stay := row.pop(x, 0)) >= 1:
            return None
        for z in into.get(x, set()) & rows.keys():
            through = rows[z].pop(x) / (1 - stay)
            for y, weight in row.items():
                rows[z][y] = rows[z].get(y, 0) + through * weight
                into[y].add(z)
    return row["hit"] / (1 - stay)


def moment(network, event, longest=math.inf, new_rates=None):
    """Return the probability, or a scheme's second moment, with all queues cut at ``longest``."""
    rates, d = [Decimal(rate) for rate in network.rates], network.nodes

    def moves(x):
        allowed = [j for j in range(1, d + 1) if x[j - 1]]
        allowed += [0] * (x[0] < (network.first_capacity or math.inf))
        changed = [Decimal(rate) for rate in new_rates(x)] if new_rates else rates
        for j in allowed:
            p = rates[j] / sum(rates[k] for k in allowed)
            q = changed[j] / sum(changed[k] for k in allowed)
            y = tuple(jobs + (k == j) - (k == j - 1) for k, jobs in enumerate(x))
            lost = j == d and (y[-1] == 0 if event.ends_with_queue else not any(y))
            if (sum(y) if event.counts_total else y[-1]) >= event.level:
                yield p * p / q, "hit"
            elif not lost and max(y) <= longest:
                yield p * p / q, y

    return eliminate(event.start_in(network), moves)


def constant(rates):
    return schemes.Custom(lambda states: np.tile(rates, (len(states), 1)))


@pytest.mark.parametrize(
    ("network", "event", "value"),
    [
        (jackson(0.1, [0.55, 0.35]), LastOverflow(20, (12, 0)), 1.99927364e-5),
        (jackson(0.1, [0.55, 0.35]), LastOverflow(50, (30, 0)), 3.12160923e-12),
        (jackson(0.1, [0.55, 0.35]), LastOverflow(100, (60, 0)), 1.82031376e-23),
        (jackson(0.1, [0.55, 0.35]), LastOverflow(20, (20, 0)), 1.29354998e-2),
        (jackson(0.1, [0.55, 0.35]), LastOverflow(50, (50, 0)), 3.94469781e-5),
        (jackson(0.1, [0.55, 0.35]), LastOverflow(100, (100, 0)), 3.65409148e-9),
        (jackson(0.1, [0.35, 0.55]), LastOverflow(50, (1, 0)), 6.04235274e-37),
        (jackson(0.1, [0.35, 0.55]), LastOverflow(50, (10, 0)), 5.33663103e-32),
        (jackson(0.1, [0.35, 0.55]), LastOverflow(50, (40, 0)), 1.43887341e-17),
        (jackson(0.1, [0.35, 0.55]), LastOverflow(50, (0, 25)), 1.87233972e-21),
        (jackson(0.1, [0.45, 0.45]), TotalOverflow(20), 5.95112148e-12),
        (jackson(0.1, [0.45, 0.45]), TotalOverflow(100), 1.66561280e-63),
        (jackson(0.1, [0.4, 0.5]), TotalOverflow(60), 1.12847273e-35),
        (jackson(0.1, [0.4, 0.5]), TotalOverflow(60, (2, 0)), 4.83635872e-35),
        (jackson(0.1, [0.4, 0.5]), TotalOverflow(60, (9, 0)), 7.88857020e-31),
        (jackson(1, [1.1, 1.2]), TotalOverflow(120), 1.29428041e-5),
        (jackson(1, [2, 3], first_capacity=9), LastTail(20), 6.16618083e-11),
    ],
    ids=str,
)
def test_reference_values(network, event, value):
    assert f"{exact(network, event).value:.8e}" == f"{value:.8e}"


def test_level_one_thousand():
    answer = exact(jackson(0.1, [0.4, 0.5]), TotalOverflow(1000))
    assert answer.log10 == pytest.approx(-600.8839001, abs=5e-8)
    assert "1.31e-601" in repr(answer)


@pytest.mark.parametrize(
    ("network", "event", "longest"),
    [
        (jackson(1, [1.0001, 1.0001]), TotalOverflow(30), math.inf),
        (jackson(1e-40, [1, 1e20]), TotalOverflow(25, (0, 12)), math.inf),
        (jackson(1e-150, [3e-150, 1e-120]), TotalOverflow(25, (0, 24)), math.inf),
        (jackson(1, [2, 1e9], 3), TotalOverflow(150), math.inf),
        (jackson(1, [1.001, 1.0001], 2), LastOverflow(400, (2, 200), "queue"), math.inf),
        (jackson(1, [4, 2, 3], 1), TotalOverflow(12, (0, 3, 0)), math.inf),
        (jackson(1, [2, 3, 2, 5]), TotalOverflow(6), math.inf),
        (jackson(1, [2] * 70), TotalOverflow(2), math.inf),
        (jackson(1, [4, 1e60]), LastOverflow(12), 60),
        (jackson(1, [3, 1e3]), LastOverflow(12, (0, 11)), 60),
        (jackson(1, [1.1, 5]), LastOverflow(4), 400),
        (jackson(1, [1.02, 1.01]), LastOverflow(5, (30, 0), "queue"), 200),
        (jackson(1, [2, 3]), LastOverflow(12, until="queue"), 90),
        (jackson(1, [2, 3]), LastOverflow(2, (0, 0)), 60),
        (jackson(1, [2, 3], 10**9), LastOverflow(5), 70),
        (jackson(1, [9, 30, 8]), LastOverflow(3), 15),
    ],
    ids=lambda value: str(value)[:70],
)
def test_nine_digits(network, event, longest):
    truth = float(moment(network, event, longest).ln())
    assert exact(network, event).log == pytest.approx(truth, abs=NINE_DIGITS)


@pytest.mark.parametrize(("rate", "level"), [(2, 2), (2, 5000), (1 + 1e-7, 200_000), (1e100, 50)])
def test_one_node_is_the_gamblers_ruin(rate, level):
    for jobs in (1, level // 2):
        truth = mpmath.log((mpmath.mpf(rate) ** jobs - 1) / (mpmath.mpf(rate) ** level - 1))
        for event in TotalOverflow(level, [jobs]), LastOverflow(level, [jobs], "queue"):
            log = exact(jackson(1, [rate]), event).log
            assert log == pytest.approx(float(truth), abs=NINE_DIGITS)


def test_truncation_follows_a_heavy_first_queue():
    event = LastOverflow(8)
    far = exact(jackson(1, [1.005, 20], first_capacity=30_000), event).log
    near = exact(jackson(1, [1.005, 20], first_capacity=2_000), event).log
    assert exact(jackson(1, [1.005, 20]), event).log == pytest.approx(far, abs=NINE_DIGITS)
    assert far - near > 1e-6


def test_truncation_is_not_fooled_by_a_plateau():
    # The likeliest overflow first empties queue 2, and then builds up some 80 jobs at node 1.
    event = LastOverflow(100, (0, 20))
    short, longer, ample = (exact(jackson(1, [2, 7], k), event).log for k in (30, 40, 250))
    assert exact(jackson(1, [2, 7]), event).log == pytest.approx(ample, abs=NINE_DIGITS)
    assert abs(longer - short) < 0.01 and ample - longer > 5


def test_the_order_of_the_nodes_does_not_change_the_total_from_one_job():
    event = TotalOverflow(100)
    logs = [exact(jackson(1, rates), event).log for rates in ([4, 400, 9], [9, 4, 400])]
    assert logs[0] == pytest.approx(logs[1], abs=NINE_DIGITS)


@pytest.mark.parametrize("unit", [1e-150, 3600, 1e150])
@pytest.mark.parametrize("event", [TotalOverflow(30), LastOverflow(30), LastTail(30)], ids=str)
def test_time_unit(unit, event):
    log = exact(jackson(unit, [2 * unit, 3 * unit], 5), event).log
    assert log == pytest.approx(exact(jackson(1, [2, 3], 5), event).log, abs=1e-12)


ERLANGS = Network(Erlang(k=2, rate=2), [Erlang(k=2, rate=3), Erlang(k=3, rate=4)])
BURSTY = HyperExponential(weights=[0.9, 0.1], rates=[3, 0.5])
MIXED = Network(Exponential(rate=1), [BURSTY, Erlang(k=2, rate=3)])


@pytest.mark.parametrize(
    ("network", "level", "value"),
    [
        (ERLANGS, 20, 2.41053508e-5),
        (ERLANGS, 60, 3.53532027e-17),
        (MIXED, 20, 2.59102860e-3),
        (MIXED, 60, 1.69390635e-8),
    ],
)
def test_phase_type_reference_values(network, level, value):
    assert f"{exact(network, TotalOverflow(level)).value:.8e}" == f"{value:.8e}"


@pytest.mark.parametrize(
    ("services", "capacity", "start", "level"),
    [
        ([BURSTY, Erlang(k=2, rate=5)], 2, (2, 3), 9),
        ([Erlang(k=2, rate=5), BURSTY, Exponential(rate=2)], None, (0, 2, 0), 4),
        ([tandem.Gamma(shape=3, rate=3e4)], None, (1,), 120),
    ],
)
def test_phases_against_a_chain_that_draws_each_phase_when_service_starts(
    services, capacity, start, level
):
    network = Network(Erlang(k=2, rate=2), services, capacity)
    laws, d = [law.mixture for law in network.laws], len(services)

    def moves(state):  # a clock is (rate, phases left), or () until it is drawn
        x, clocks = state

        def setting(j, clock):
            return (*clocks[:j], clock, *clocks[j + 1 :])

        running = [j for j in range(d + 1) if j == 0 or x[j - 1]]
        for j in running:
            if not clocks[j]:
                for weight, shape, rate in zip(*laws[j][:3]):
                    yield Decimal(weight), (x, setting(j, (Decimal(rate), shape)))
                return
        for j in running:
            rate, left = clocks[j]
            chance, y = rate / sum(clocks[k][0] for k in running), x
            if left == 1 and (j or x[0] != capacity):
                y = tuple(jobs + (k == j) - (k == j - 1) for k, jobs in enumerate(x))
            if any(y):
                clock = (rate, left - 1) if left > 1 else ()
                yield chance, "hit" if sum(y) == level else (y, setting(j, clock))

    truth = float(eliminate((start, ((),) * (d + 1)), moves).ln())
    assert exact(network, TotalOverflow(level, start)).log == pytest.approx(truth, abs=NINE_DIGITS)


@pytest.mark.parametrize("level", [1, 7, 2000, 10**6])
def test_product_form_tails(level):
    rates = [1.25, 1.25 + 1e-9, 3, 1.001]
    loads = [1 / mpmath.mpf(rate) for rate in rates]
    total = sum(
        r ** (level + 3) * mpmath.fprod((1 - s) / (r - s) for s in loads if s != r) for r in loads
    )
    network = jackson(1, rates)
    assert exact(network, TotalTail(level)).log == pytest.approx(mpmath.log(total), abs=NINE_DIGITS)
    assert exact(network, LastTail(level)).log == pytest.approx(-level * math.log(1.001))


def test_tail_of_equal_rates_is_negative_binomial():
    answer = exact(jackson(1, [2] * 40), TotalTail(300))
    assert answer.value == pytest.approx(stats.nbinom.sf(299, 40, 0.5), rel=1e-10, abs=0)


@pytest.mark.parametrize("kind", [TotalTail, LastTail])
@pytest.mark.parametrize(("rates", "level"), [([9, 1.01], 50), ([9, 2], 3), ([30, 20, 25], 6)])
def test_an_ample_first_buffer_gives_the_product_form(kind, rates, level):
    log = exact(jackson(1, rates, first_capacity=13), kind(level)).log
    assert log == pytest.approx(exact(jackson(1, rates), kind(level)).log, abs=NINE_DIGITS)


@pytest.mark.parametrize(("rates", "level"), [([1.5, 2], 3), ([2, 1e4], 200)])
def test_tails_with_room_for_one_job_at_the_first_node(rates, level):
    # Node 2 sees renewal arrivals, Exp(λ) + Exp(μ1) apart, so it is a GI/M/1 queue.
    first, last = map(mpmath.mpf, rates)
    s = mpmath.mpf(0)
    for _ in range(300):
        s = first / ((1 + last * (1 - s)) * (first + last * (1 - s)))
    truth = mpmath.log(first / (1 + first) / last * s ** (level - 1))
    log = exact(jackson(1, rates, first_capacity=1), LastTail(level)).log
    assert log == pytest.approx(float(truth), abs=NINE_DIGITS)


def test_tails_of_one_node():
    full = exact(jackson(1, [2], first_capacity=5), TotalTail(5))
    assert full.value == pytest.approx(1 / 63, rel=1e-12)
    line = Network(Exponential(rate=1), [BURSTY])
    mean = sum(exact(line, TotalTail(level)).value for level in range(1, 60))
    square = BURSTY.variance + BURSTY.mean**2  # the Pollaczek-Khinchine formula
    assert mean == pytest.approx(BURSTY.mean + square / (2 - 2 * BURSTY.mean), rel=1e-6)


def test_settled_questions():
    assert exact(jackson(1, [2, 3]), TotalOverflow(5, (4, 1))).value == 1
    assert exact(jackson(1, [2], first_capacity=3), TotalOverflow(5)).value == 0
    assert relative_variance(jackson(1, [2, 3]), TotalOverflow(1), schemes.Naive()) == 0


@pytest.mark.parametrize("law", [tandem.Uniform(0, 1), tandem.Gamma(shape=1.5, mean=0.5)])
def test_other_laws_are_refused(law):
    with pytest.raises(ValueError, match="simulate.*grid_solve"):
        exact(Network(Exponential(rate=1), [law]), TotalOverflow(5))


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (jackson(1, [2, 3]), TotalOverflow(10**5)),
        (jackson(1, [2, 3]), LastOverflow(10, (10**12, 0))),
        (jackson(1, [2] * 3), TotalOverflow(400)),
        (jackson(1, [2] * 6), TotalOverflow(40)),
        (jackson(1, [2] * 10), LastOverflow(5)),
        (jackson(1, [2] * 100), TotalOverflow(10**6)),
        (jackson(1, [2] * 7, 3), TotalTail(30)),
        (Network(Erlang(k=10**9, mean=2), [Erlang(k=10**9, mean=1)]), TotalOverflow(5)),
    ],
    ids=lambda value: str(value)[:70],
)
def test_large_questions_are_refused_before_allocating(network, event):
    tracemalloc.start()
    with pytest.raises(ValueError, match="simulate"):
        exact(network, event)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6
    assert tandem.markov.cost(network, event) == math.inf


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (jackson(1, [3, 1e40]), TotalOverflow(21)),
        (jackson(1, [1.5, 3]), LastOverflow(10)),
        (jackson(1, [3, 2]), LastOverflow(10, until="queue")),
        (MIXED, TotalOverflow(21)),
    ],
    ids=str,
)
def test_the_whole_solution_is_right_up_to_its_edge(network, event):
    solution = exact_solution(network, event)
    grid = solution.grid()
    assert np.isfinite(grid).sum() == len(solution.states) and np.isnan(grid[0, 0])
    for start in (1, 0), (0, 9), (20, 0):
        one = exact(network, type(event)(**vars(event) | {"start": start}))
        assert solution[start].log == pytest.approx(one.log, abs=NINE_DIGITS)
        assert grid[start] == pytest.approx(one.log10, abs=NINE_DIGITS)
    assert (solution[0, 0].value, solution[0, event.level].value) == (0, 1)


def test_solution_refuses_what_it_does_not_hold():
    network = jackson(1, [2, 3])
    solution = exact_solution(network, LastOverflow(5), extent=7)
    assert solution.grid().shape == (8, 5)
    with pytest.raises(ValueError, match="extent"):
        solution[8, 0]
    with pytest.raises(ValueError, match="tail"):
        exact_solution(network, TotalTail(5))
    with pytest.raises(ValueError, match="level=1"):
        exact_solution(network, TotalOverflow(1))


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (jackson(1, [2, 3]), TotalOverflow(2)),
        (jackson(1, [1.01, 1.02]), LastOverflow(10)),
        (jackson(1, [2, 3, 4]), TotalOverflow(20)),
        (jackson(1, [1e10, 2e10]), TotalOverflow(30)),
        (jackson(1, [1e10, 2e10]), TotalOverflow(90, (85, 0))),  # 1e890 from other starts
        (jackson(1, [3, 50]), LastOverflow(20, (4, 0), "queue")),
    ],
    ids=str,
)
def test_variance_of_plain_simulation(network, event):
    variance = relative_variance(network, event, schemes.Naive())
    assert variance == pytest.approx(math.expm1(-exact(network, event).log), rel=1e-8)


def test_variance_past_the_range_of_a_float():
    with pytest.warns(tandem.AccuracyWarning, match=r"finite, 10\^590\.00"):
        assert relative_variance(jackson(1, [1e10]), TotalOverflow(60), schemes.Naive()) == math.inf


def test_variance_of_random_schemes_against_elimination():
    rng, finite = np.random.default_rng(1), 0
    for _ in range(40):
        network = jackson(1, rng.uniform(1.1, 5, 2), first_capacity=4)
        rates = network.rates * rng.lognormal(0, 0.6, 3)
        start = tuple(rng.integers(0, 4, 2))
        kinds = TotalOverflow(8, start), LastOverflow(6, start), LastOverflow(6, start, "queue")
        event = kinds[rng.integers(3)]
        second = moment(network, event, new_rates=lambda x, rates=rates: rates)
        truth = math.inf if second is None else float(second / moment(network, event) ** 2 - 1)
        assert relative_variance(network, event, constant(rates)) == pytest.approx(truth, rel=1e-9)
        finite += second is not None
    assert 8 < finite < 32


def test_tiny_variances_keep_their_digits():
    network, event = jackson(1, [2, 3]), TotalOverflow(12)
    h = exact_solution(network, event)

    def variance(error):
        def rates(x):
            after = [(x[0] + 1, x[1]), (x[0] - 1, x[1] + 1), (x[0], x[1] - 1)]
            values = [h[y].value if min(y) >= 0 else 0 for y in after]
            return network.rates * values * [1 + error, 1, 1]

        return relative_variance(network, event, schemes.Custom(lambda s: [rates(x) for x in s]))

    assert 0 <= variance(0) < 1e-25
    assert variance(1e-8) == pytest.approx(variance(1e-6) * 1e-4, rel=1e-4, abs=0)


def test_divergence_counts_only_where_a_run_can_go():
    def wild(states):
        return np.where(states[:, 1:] == 0, [1e-3, 1, 1], [1, 2, 3])

    network, scheme = jackson(1, [2, 3]), schemes.Custom(wild)
    event = LastOverflow(5, until="queue")
    assert relative_variance(network, event, scheme) == pytest.approx(
        1 / exact(network, event).value - 1
    )
    assert relative_variance(network, LastOverflow(5, (1, 0), "queue"), scheme) == math.inf


@pytest.mark.parametrize("arrival", [0.1, 0.2, 0.216, 2 / 9.24, 0.217, 0.3])
def test_divergence_that_no_truncation_shows(arrival):
    # From (0, 1) a run overflows by k ≥ 1 arrivals and then a transfer: a geometric series in k.
    network, event = jackson(1, [1.1, 1.1]), LastOverflow(2, until="queue")
    first, more = (1 + 1 / arrival) / 2.1**2, (1 + 2 / arrival) / 3.2**2
    transfer = (1.1 / 3.2) ** 2 * (arrival + 2)
    truth = first * transfer / (1 - more) * 4.2**2 - 1 if more < 0.9999 else math.inf
    variance = relative_variance(network, event, constant([arrival, 1, 1]))
    assert variance == pytest.approx(truth, rel=1e-7)


def test_variance_by_nested_dissection():
    network, event = jackson(1, [2] * 7), TotalOverflow(9)
    variance = relative_variance(network, event, schemes.Naive())
    assert variance == pytest.approx(1 / exact(network, event).value - 1, rel=1e-9)
    assert relative_variance(network, event, constant([1, 2] + [9, 2] * 3)) == math.inf


def test_variance_refuses_what_it_cannot_do():
    network, event = jackson(1, [2, 3]), TotalOverflow(5)
    with pytest.raises(ValueError, match="Jackson"):
        relative_variance(ERLANGS, event, schemes.Naive())
    with pytest.raises(ValueError, match="tail"):
        relative_variance(network, TotalTail(5), schemes.Naive())
    with pytest.raises(ValueError, match="Custom"):
        relative_variance(network, event, schemes.Guided())
    with pytest.raises(TypeError, match="scheme"):
        relative_variance(network, event, schemes.Naive)
    with pytest.raises(ValueError, match="total"):
        relative_variance(network, LastOverflow(5), schemes.DupuisSezerWang())
