"""Numbers rounded to their uncertainty."""

from math import floor, isfinite, isnan, log10

from fpfbench.analysis.intervals import Interval

MISSING = "–"
_MOST_DIGITS = 6


def number(value: float, digits: int = 3) -> str:
    if isnan(value):
        return MISSING
    if not isfinite(value):
        return "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e6:
        return f"{rounded + 0.0:.12g}"
    return _short_exponent(f"{value:.{digits - 1}e}")


def with_uncertainty(interval: Interval) -> str:
    """As `0.059 ±0.004`, or as `0.059 +0.009/-0.004` where the interval is lopsided."""
    estimate, low, high = interval
    if isfinite(estimate) and (high == float("inf") or low == float("-inf")):
        return with_limits(interval)
    if not _has_width(interval):
        return number(estimate)
    below, above = estimate - low, high - estimate
    lopsided = max(below, above) > 1.5 * min(below, above)
    values = [estimate, above, below] if lopsided else [estimate, max(below, above)]
    (centre, *reaches), power = _rounded(values, interval)
    text = f"{centre} +{reaches[0]}/-{reaches[1]}" if lopsided else f"{centre} ±{reaches[0]}"
    return f"({text})e{power}" if power else text


def with_limits(interval: Interval) -> str:
    """As `0.43 [0.39, 0.47]`."""
    if isnan(interval.low) or isnan(interval.high):
        return number(interval.estimate)
    if not _has_width(interval) or 0 < 10 * interval.low < interval.high:
        return "{} [{}, {}]".format(*map(number, interval))
    texts, power = _rounded(list(interval), interval, extra=1)
    return "{} [{}, {}]".format(*(text + f"e{power}" * bool(power) for text in texts))


def _has_width(interval: Interval) -> bool:
    estimate, low, high = interval
    return all(map(isfinite, interval)) and high - low > abs(estimate) * 10.0**-_MOST_DIGITS


def _rounded(values: list[float], interval: Interval, extra: int = 0) -> tuple[list[str], int]:
    """Each to the uncertainty's first digit (second, if that is a 1 or 2), and a power of ten."""
    estimate, low, high = interval
    reach = min(side for side in (estimate - low, high - estimate, high - low) if side > 0)
    reach = max(reach, (high - low) / 100)
    place = floor(log10(reach / (10 if extra else 3)))
    size = floor(log10(max(abs(estimate), reach)))
    power = 0 if -4 <= size < 5 else size
    decimals = power - place
    scaled = (round(value / 10.0**power, decimals) + 0.0 for value in values)
    return [f"{value:.{max(decimals, 0)}f}" for value in scaled], power


def _short_exponent(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{float(mantissa):g}e{int(exponent)}"
