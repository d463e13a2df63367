"""Numbers and words as they appear in sentences, tables and labels."""

import math
import re
from decimal import Decimal

MISSING = "–"
_FIGURE = re.compile(r"-?(\d|inf\b|∞)|[-–]$")


def format_number(value: float, digits: int = 5) -> str:
    """A number for reading: `digits` significant digits, and no exponent at everyday sizes."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 1000 <= abs(value) < 1e12:
        return f"{value:,.{max(0, digits - len(str(int(abs(value)))))}f}"
    text = f"{value + 0.0:.{digits}g}"
    return f"{value:,.0f}" if "e+" in text and abs(value) < 1000 else text


def format_estimate(value: float, error: float, digits: int = 5) -> str:
    """A figure with its error, unless that is tiny and lost in the rounding of the figure."""
    text = format_number(value, digits)
    is_uncertain = math.isfinite(value) and error > 1e-12 * abs(value)
    if not is_uncertain:
        return text
    error_text = format_number(error, 2)
    if "e-" in error_text and "e" not in text and value != 0:
        last_digit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
        if error < last_digit / 10:
            return text
        error_text = f"{Decimal(error_text):f}"
    return f"{text} ± {error_text}"


def is_figure(text: str) -> bool:
    """Whether a cell starts with a number or is a dash, and so is set to the right in a table."""
    return _FIGURE.match(text) is not None


def format_percent(share: float) -> str:
    """A finite share as a percentage: two significant digits, and whole from 10% up."""
    return f"{share:,.0%}" if abs(share) >= 0.0995 else f"{100 * share + 0.0:.2g}%"


def percent_beside(share: float, limit: float) -> str:
    """A finite share as a percentage, with the digits that it takes to see on which side of `limit` it is."""
    text = format_percent(share)
    digits = 2
    exact_limit = float(f"{100 * limit:.15g}")
    while (float(text.strip("%").replace(",", "")) > exact_limit) != (share > limit) and digits < 17:
        digits += 1
        text = f"{100 * share:.{digits}g}%"
    return text


def capitalised(text: str) -> str:
    """With a capital first letter. `str.capitalize` would turn DSIC into Dsic."""
    return text[:1].upper() + text[1:]


def counted(number: int, noun: str) -> str:
    """Such as "1 round" and "20,000 rounds"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
