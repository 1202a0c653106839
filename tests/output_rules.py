"""What must hold of every table and page, whichever tool made it."""

import re

import numpy as np

SHARES = re.compile(
    r"p|p_[a-z_]+|(.+_)?share|ba|vi|p?hr_(ab|ba)|bhattacharyya|gaussian|prox|time_kept"
)
ESTIMATES = ["estimate", "area_km2", "bhattacharyya", "share", "km_per_day", "mean", "ratio"]


def broken_rules(table):
    """Name the columns with a share outside 0 to 1, or an estimate outside its limits."""
    numbers = table.select_dtypes("number")
    envelope = "observed" in numbers  # whose limits are those of chance
    for name in filter(SHARES.fullmatch, numbers):
        if ((numbers[name] < 0) | (numbers[name] > 1 + 1e-9)).any():
            yield f"{name} is no share"
    for low in (name for name in numbers if re.search("(^|_)low(_|$)", name)):
        high = re.sub("(^|(?<=_))low", "high", low)
        if high not in numbers or envelope:
            continue
        own, before = re.sub("_?low", "", low), list(numbers)[: list(numbers).index(low)]
        unclaimed = [name for name in ESTIMATES if f"{name}_low" not in numbers]
        named = [name for name in (own, *unclaimed) if name in numbers]
        # With no name of its own, an estimate stands before its limits and its error.
        name = (named or [each for each in before if each not in ("se", "sd", "df")][::-1])[0]
        slack = 1e-9 * numbers[name].abs()
        if (numbers[low] > numbers[name] + slack).any() or (
            numbers[high] < numbers[name] - slack
        ).any():
            yield f"{name} is outside {low} to {high}"


def places_in(page, bounds):
    """List a page's numbers that could be a coordinate: inside `bounds`, and exact enough."""
    text = re.sub(r"base64,[\w+/=]+|doi:\S+|(?<=\d),(?=\d{3})", "", page)
    numbers = re.findall(r"(?<![\w.])-?(?:\d{5,}(?:\.\d+)?|\d+\.\d\d+)(?!\w)", text)
    values = np.array(numbers, float)
    return sorted(
        {str(each) for low, high in bounds for each in values[(values > low) & (values < high)]}
    )
