"""Amounts as people write them: with currencies, grouped digits, and a decimal point or comma."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from mechanisms.inputs.errors import InputError

_WRITTEN_CURRENCIES = (
    "aed ars aud bgn brl cad chf clp cny cop czk dkk egp eur gbp hkd huf idr ils inr jpy kes krw mxn myr "
    "ngn nok nzd php pkr pln rmb ron rub sar sek sgd thb try twd uah usd vnd zar "
    "euro euros dollar dollars kr zł kč ft lei fr rs rp tl руб грн лв 元 円 원"
)
_CURRENCY_WORDS = frozenset(_WRITTEN_CURRENCIES.split())
_SIGNS_BY_CODE = {"eur": "€", "euro": "€", "euros": "€", "usd": "$", "us$": "$", "gbp": "£"}
_AMOUNT = re.compile(r"(?P<before>[^\d.,]*(?:(?<=[^\W\d])\. ?)?)(?P<digits>[.,]?\d(?:.*\d)?)(?P<after>\D*)")
# What R, pandas, databases, spreadsheets, statistical offices and people write for a missing value.
_MISSING = re.compile(
    r"[-−–—‐?.:…_*/]{1,3}|[#<(\[]?(n ?[./]? ?[ad]\.?|nan|null|none|nil|missing|unknown|blank|empty)[>)\]!]?"
    r"|\\n|#nv|#?н/д|k\. ?a\.?|tb[acd]|not (available|applicable|known|reported)|no (data|bid|quote|value)",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?")
_LONGEST_AMOUNT = 100
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‐", "-") | dict.fromkeys("’`´", "'"))


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 12,34,567, with the same mark throughout.
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{grouping} '])(?:(?:\d{{3}}(?P=mark))*|(?:\d\d(?P=mark))*)\d{{3}}"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{decimal}]\d+)?(?:[eE][+-]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_MARK_NAMES = {".": "point", ",": "comma"}
_SAY_WHICH = 'set decimal = "." or decimal = "," to say which mark is the decimal one'


class _Parsed(NamedTuple):
    #: The size of the number under each decimal mark that the text allows.
    readings: dict[str, float]
    is_negative: bool = False
    currency: str = ""


@dataclass(frozen=True, slots=True)
class _Amount:
    row: int
    text: str
    readings: dict[str, float]
    currency: str


def is_currency(text: str) -> bool:
    """Whether the text is a currency's sign, code or short name, such as "€", "R$", "EUR" or "kr."."""
    text = text.casefold().removesuffix(".")
    is_sign = 0 < len(text) <= 3 and unicodedata.category(text[-1]) == "Sc"
    return text in _CURRENCY_WORDS or (is_sign and (len(text) == 1 or text[-1] == "$"))


def is_missing(text: str) -> bool:
    """Whether the text stands for a missing value, as "NA", "#N/A" and "-" do."""
    return _MISSING.fullmatch(text) is not None


def is_amount(text: str, decimal: str | None = None) -> bool:
    """Whether the text is a number, with this decimal mark or with either."""
    readings = _parse(text).readings
    return bool(readings) if decimal is None else decimal in readings


def read_amounts(
    cells: list[tuple[int, object]], decimal: str | None, separator: str | None, signed: bool = False
) -> tuple[list[float], list[str]]:
    """The value of each (row, cell) of one column, and notes on how they were read.

    One decimal mark holds for the whole column: `decimal`, or else the one that every cell allows.
    `separator` is the mark between the file's columns, if it has any. Only `signed` values may be negative.
    """
    if _are_plain(cells, decimal, separator):
        return [float(str(cell)) for _, cell in cells], []
    amounts = [_amount(row, cell, signed) for row, cell in cells]
    currency, notes = _currency(amounts)
    if decimal is None:
        decimal, remarks = _decimal_mark(amounts, separator, currency)
        notes += remarks
    for amount in amounts:
        if decimal not in amount.readings:
            raise InputError(
                f"row {amount.row}: {amount.text!r} is not a number with a decimal "
                f"{_MARK_NAMES[decimal]}; correct the cell or the key decimal"
            )
    return [amount.readings[decimal] for amount in amounts], notes


def _are_plain(cells: list[tuple[int, object]], decimal: str | None, separator: str | None) -> bool:
    """Whether all are bare digits, and a point in them can only be a decimal one. Most large files are so."""
    texts = [cell for _, cell in cells if isinstance(cell, str)]
    if decimal == "," or len(texts) < len(cells) or not all(map(_PLAIN.fullmatch, texts)):
        return False
    decimals = {len(text.partition(".")[2]) for text in texts}
    could_group_thousands = 3 in decimals and decimals <= {0, 3}
    return decimal == "." or not could_group_thousands or (separator == "," and decimals == {3})


def _amount(row: int, cell: object, signed: bool) -> _Amount:
    text = str(cell).strip()
    shown = text if len(text) <= 40 else text[:39] + "…"
    if isinstance(cell, str | bool):
        parsed = _parse(text)
    elif isinstance(cell, int | float):
        parsed = _Parsed(dict.fromkeys(_NUMBERS, abs(float(text))), is_negative=cell < 0)
    else:
        raise InputError(
            f"row {row}: {shown!r} is a date or a time; format the cell as a number and retype it"
        )
    readings = parsed.readings
    if not readings or not all(map(math.isfinite, readings.values())):
        raise InputError(f"row {row}: {shown!r} is not a number; correct the cell, or empty it to skip it")
    if parsed.is_negative and any(readings.values()):
        if not signed:
            raise InputError(
                f"row {row}: {shown!r} is negative, which a cost cannot be; correct or empty the cell"
            )
        readings = {mark: -size for mark, size in readings.items()}
    return _Amount(row, shown, readings, parsed.currency)


def _parse(text: str) -> _Parsed:
    """A text that is no amount has no readings."""
    if len(text) > _LONGEST_AMOUNT:
        return _Parsed({})
    if not text.isascii():
        # Normalising would turn "5²" into 52 and "1½" into 11/2.
        if any(unicodedata.category(character) == "No" for character in text):
            return _Parsed({})
        text = unicodedata.normalize("NFKC", text.translate(_MINUS_SIGNS))
    # An apostrophe in front marks text in a spreadsheet, and "12,-" is a whole amount.
    match = _AMOUNT.fullmatch(re.sub(r"^'|(?<=\d)[.,]-*(?=\s|$)", "", text))
    if match is None:
        return _Parsed({})
    around = f"{match['before']} {match['after']}"
    words = re.sub(r"[-+()]", " ", around).split()
    if len(words) > 1 or not all(map(is_currency, words)):
        return _Parsed({})
    digits = match["digits"]
    readings = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", digits).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(digits)
    }
    negative = "-" in around or ("(" in match["before"] and ")" in match["after"])
    return _Parsed(readings, negative, "".join(words))


def _currency(amounts: list[_Amount]) -> tuple[str, list[str]]:
    first: dict[str, _Amount] = {}
    for amount in amounts:
        key = amount.currency.casefold().removesuffix(".")
        first.setdefault(_SIGNS_BY_CODE.get(key, key), amount)
    # A bare number beside dollars is in dollars; beside cents it may be in either.
    if "¢" not in first:
        first.pop("", None)
    if len(first) > 1:
        one, other = list(first.values())[:2]
        raise InputError(
            f"row {other.row}: {other.text!r} is not in the currency of {one.text!r} in row {one.row}; "
            "convert the costs to one currency"
        )
    notes = [f"The costs are in {amount.currency}." for amount in first.values() if amount.currency]
    return next(iter(first), ""), notes


def _decimal_mark(amounts: list[_Amount], separator: str | None, currency: str) -> tuple[str, list[str]]:
    with_point = next((amount for amount in amounts if list(amount.readings) == ["."]), None)
    with_comma = next((amount for amount in amounts if list(amount.readings) == [","]), None)
    if with_point and with_comma:
        raise InputError(
            f"row {with_comma.row}: {with_comma.text!r} has a decimal comma, but {with_point.text!r} "
            f"in row {with_point.row} has a decimal point; write all costs one way"
        )
    doubtful = [amount for amount in amounts if len(set(amount.readings.values())) > 1]
    if with_point or with_comma or not doubtful:
        mark = "," if with_comma else "."
        grouped = [amount for amount in doubtful if mark not in amount.text]
        return mark, [_reading_note(amount, mark) for amount in grouped[:1]]

    # Every mark is followed by exactly three digits, so only the file's habits can tell what it is.
    example = doubtful[0]
    if any("," in amount.text for amount in doubtful):
        if separator == "," and currency in ("$", "£", "¥") and all("." not in one.text for one in doubtful):
            return ".", [_reading_note(example, ".")]
    else:
        beside_hundreds = any(
            one.readings["."] == one.readings[","] >= 100 and "." not in one.text for one in amounts
        )
        if separator != ";" and not beside_hundreds and (not currency or separator == ","):
            return ".", [] if separator == "," and not currency else [_reading_note(example, ".")]
    small, large = sorted(example.readings.values())
    raise InputError(
        f"row {example.row}: {example.text!r} is ambiguous: {small:g} or {large:g}; {_SAY_WHICH}"
    )


def _reading_note(amount: _Amount, mark: str) -> str:
    return (
        f"{amount.text!r} in row {amount.row} was read as {amount.readings[mark]:g}, with the "
        f"{_MARK_NAMES[mark]} as the decimal mark; if that is wrong, set the key decimal."
    )
