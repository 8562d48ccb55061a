"""Time axes in a unit that people read. The data stay in the study's unit."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator

from transient.plotting.lettering import label, literal, number

_DAY = 86_400
_YEAR = 365 * _DAY  # 8,760 h, as in reliability data
# The seconds in each unit, by its spellings.
_SECONDS = {
    name: seconds
    for names, seconds in {
        "s sec secs second seconds 秒": 1,
        "min mins minute minutes 分钟": 60,
        "h hr hrs hour hours 小时": 3600,
        "d day days 天": _DAY,
        "wk week weeks 周": 7 * _DAY,
    }.items()
    for name in names.split()
}
_LARGER = ((_YEAR, "years", "年"), (_DAY, "days", "天"), (3600, "h", "小时"), (60, "min", "分钟"))
_MOST = 10_000  # an axis keeps the study's unit up to four digits,
_MOST_DAYS = 1000  # or three if that is days or weeks
_LEAST = 2  # and a larger unit must fit so many times


def readable(end: float, unit: str | None) -> tuple[float, str | None]:
    """The unit for an axis that ends at `end`: its length in the study's unit, and its name."""
    seconds = _SECONDS.get((unit or "").casefold())
    if not (unit and seconds) or end < (_MOST if seconds < _DAY else _MOST_DAYS):
        return 1.0, unit
    fitting = (x for x in _LARGER if x[0] > seconds and end * seconds >= _LEAST * x[0])
    length, english, chinese = next(fitting, (seconds, unit, unit))
    return length / seconds, english if unit.isascii() else chinese


class _Scaled(AutoLocator):
    """Ticks at round multiples of a unit."""

    def __init__(self, length: float) -> None:
        super().__init__()
        self.length = length

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return [
            x * self.length for x in super().tick_values(vmin / self.length, vmax / self.length)
        ]


def time_axis(ax: Axes, end: float, unit: str | None) -> None:
    """Label the time axis, and start it just left of 0 so that the frame hides no early change."""
    length, name = readable(end, unit)
    ax.set_xlabel(label("Time", "t", name))
    ax.set_xlim(-0.01 * end, 1.01 * end)
    if length != 1 or isinstance(ax.xaxis.get_major_locator(), _Scaled):
        ax.xaxis.set_major_locator(_Scaled(length))
        ax.xaxis.set_major_formatter(lambda x, _: number(x / length, 6))


def moment(words: str, t: float, unit: str | None, digits: int = 4) -> str:
    """A legend's entry that ends in a time."""
    length, name = readable(t, unit)
    return f"{words} {number(t / length, digits)} {literal(name or '')}".strip()
