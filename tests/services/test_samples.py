"""How samples become means, against the rule worked out second by second."""

import random
from itertools import pairwise

import numpy as np
import pytest

from app.services.live.samples import HOUR_MS, Samples, as_list, interval_means, slot_means

START = 480_000


def means(pairs, minutes=15, hours=2):
    """Of one name's samples, given as minutes and values."""
    times, values = np.array(sorted(pairs), float).T
    samples = Samples(
        np.zeros(len(times), int), START * HOUR_MS + (times * 60_000).round().astype(int), values
    )
    return as_list(interval_means(slot_means(samples, 1, range(START, START + hours)), minutes)[0])


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_one_sample_at_each_start_gives_exactly_its_value(minutes):
    values = [round(1000.1 + 7.123 * n, 3) for n in range(120 // minutes)]
    assert means([(n * minutes, v) for n, v in enumerate(values)], minutes) == values


def test_a_burst_counts_for_its_time_and_not_its_number():
    burst = [(14 + second / 60, 1000) for second in range(60)]
    assert means([(0, 100), *burst, (15, 100)])[0] == (14 * 100 + 1000) / 15


def test_silence_is_a_gap_whatever_the_rate():
    assert means([(t, 5) for t in range(120) if not 31 <= t < 90]) == [5, 5, None, None, None, None, 5, 5]
    assert means([(t, t) for t in (0, 30, 45, 60, 90, 105)]) == [0, None, 30, 45, 60, None, 90, 105]
    assert means([(0, 1), (60, 2), (180, 4)], 60, hours=5) == [1, 2, None, 4, None]


def test_an_interval_needs_four_fifths():
    assert means([(t, 5) for t in range(12)])[0] == 5
    assert means([(t, 5) for t in range(11)])[0] is None


def test_a_null_ends_what_the_sample_before_it_says():
    assert means([(0, 1), (15, 2), (20, np.nan), (30, 3), (45, 4)])[:3] == [1, None, 3]


def _by_seconds(times, values, seconds):
    standing = np.full(seconds + 7200, np.nan)
    steps = list(pairwise(times))
    for n, (time, value) in enumerate(zip(times, values, strict=True)):
        near = [(a, b) for a, b in steps[max(n - 2, 0) : n + 2] if b - a <= 3900]
        lengths = sorted(b - a for a, b in near if time - a <= 7800 and b - time <= 7800)
        usual = lengths[(len(lengths) - 1) // 2] if lengths else 900 if time % 3600 else 3600
        step = times[n + 1] - time if n + 1 < len(times) else np.inf
        standing[time : time + (step if step <= max(900, 1.5 * usual) else usual)] = value
    quarters = standing[:seconds].reshape(-1, 900)
    return [np.nanmean(each) if np.isfinite(each).sum() >= 720 else np.nan for each in quarters]


def test_many_names_at_odd_rates_agree_with_the_rule_second_by_second():
    draw, names, times, values, expected = random.Random(1), [], [], [], []
    for name in range(40):
        steps = draw.choices([1, 60, 300, 900, 1000, 1800, 3600, 3700, 9000], k=draw.choice([1, 3, 60]))
        own = [t for t in np.cumsum(steps).tolist() if t < 86_400]
        said = [draw.choice([np.nan, *[draw.uniform(-9, 9)] * 9]) for _ in own]
        names, times, values = [*names, *[name] * len(own)], [*times, *own], [*values, *said]
        expected.append(_by_seconds(own, said, 86_400))
    samples = Samples(np.array(names), START * HOUR_MS + 1000 * np.array(times), np.array(values))
    samples = Samples.unpacked(samples.packed(START), START)
    found = interval_means(slot_means(samples, 40, range(START, START + 24)), 15)
    assert 0.1 < np.isnan(found).mean() < 0.9
    np.testing.assert_allclose(found, expected, atol=1e-6)
