"""The order in which the periods of a table are played."""

from contextlib import suppress
from datetime import UTC, datetime

from ....economy.formats.tables.table import InputTable
from ....economy.formats.text.entries import shown

_DAYS = "%d/%m/%Y|%m/%d/%Y|%d/%m/%y|%m/%d/%y|%Y/%m/%d|%Y/%m|%m/%Y|%d %b %Y|%d %B %Y|%b %d, %Y|%B %d, %Y"
_DAYS += "|%d/%b/%Y|%d/%b/%y|%b %Y|%B %Y"
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def in_order(labels: list[str], table: InputTable) -> list[str]:
    """Numbers and dates rise. Other labels, times of day among them, stay as they first appear."""
    orders = {tuple(sorted(labels, key=key.__getitem__)) for key in _readings(labels)}
    if not orders or tuple(labels) in orders:
        return labels
    if tuple(reversed(labels)) in orders:
        orders = {tuple(reversed(labels))}
    if len(orders) > 1:
        raise table.error(
            f"the periods are out of order, and dates such as {shown(labels[0])} may begin with the day or "
            "the month; sort the rows, or write dates as 2024-03-31"
        )
    order = list(orders.pop())
    table.remark(f"the periods are played in rising order, from {shown(order[0])} to {shown(order[-1])}.")
    return order


def _readings(labels: list[str]) -> list[dict[str, float]]:
    """Each way in which all the labels are numbers, or all are dates."""
    with suppress(ValueError):
        numbers = {label: float(label.replace(",", ".")) for label in labels}
        # 2024.1 and 2024.10 are months.
        return [numbers] if len(set(numbers.values())) == len(labels) else []
    with suppress(ValueError):
        return [{label: _seconds(datetime.fromisoformat(label)) for label in labels}]
    readings = []
    for days in _DAYS.split("|"):
        with suppress(ValueError):
            readings.append({label: _date(label, days) for label in labels})
    return readings


def _date(label: str, days: str) -> float:
    for time in _TIMES:
        with suppress(ValueError):
            return _seconds(datetime.strptime(label.replace(".", "/").replace("-", "/"), days + time))
    raise ValueError(label)


def _seconds(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
