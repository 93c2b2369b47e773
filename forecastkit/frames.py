"""Polars and PyArrow data as pandas. Neither is a dependency, and Polars needs no PyArrow here."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from typing import Any, Protocol, TypeAlias

import narwhals.stable.v1 as nw
import pandas as pd

from forecastkit.arrays import Floats
from forecastkit.errors import DataError, SpecError, listed, nearest

# A float, and so a spreadsheet's number, is sure to hold 15 digits.
EXACT_BELOW = 10**15
# How a month, a day or a moment is written in ISO 8601, and by str().
_ISO_DATE = r"\d{4}-(?:0[1-9]|1[0-2])(?:-\d\d(?:[T ]\d\d.*)?)?"
# Enough cells to outvote a few slips, and no cost in a frame of any length.
_DATES_SEEN = 100


class ArrowLike(Protocol):
    """A Polars or PyArrow frame or column."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Frame: TypeAlias = pd.DataFrame | ArrowLike


def is_foreign(data: object) -> bool:
    """Whether this is Polars' or PyArrow's, and so has no index."""
    return type(data).__module__.partition(".")[0] in ("polars", "pyarrow")


def _exact(column: Any, rounded: Floats) -> pd.Series:
    """Numbers that NumPy has no type for: floats, unless those could make two keys one."""
    floats = pd.Series(rounded)
    short = not (floats.abs() >= EXACT_BELOW).any()
    if short and floats.nunique() == column.drop_nulls().n_unique():
        return floats
    values = [v if v is None or v != int(v) else int(v) for v in column.to_list()]
    if all(isinstance(value, int | None) for value in values):
        with suppress(OverflowError, TypeError):
            return pd.Series(values, dtype="Int64")
    return pd.Series(values, dtype=object)


def _column(column: Any) -> pd.Series:
    kind = column.dtype
    if kind == nw.Date:
        column = column.cast(nw.Datetime("us"))
    elif kind == nw.Datetime and kind.time_zone:
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(instants).dt.tz_localize("UTC").dt.tz_convert(kind.time_zone)
    elif kind in (nw.Decimal, nw.Int128, nw.UInt128):
        return _exact(column, column.cast(nw.Float64).to_numpy())
    elif kind in (nw.Int64, nw.UInt64) and column.null_count():
        return _exact(column, column.to_numpy())
    elif kind in (nw.Categorical, nw.Enum):
        return pd.Series(column.cast(nw.String).to_numpy(), dtype="category")
    return pd.Series(column.to_numpy())


def as_pandas(data: Any) -> Any:
    """A Polars or PyArrow frame or column as pandas'. Anything else is as it is."""
    if not is_foreign(data):
        return data
    if type(data).__module__.startswith("pyarrow") and not hasattr(data, "chunks"):
        import pyarrow

        data = pyarrow.table(data) if hasattr(data, "schema") else pyarrow.chunked_array([data])
    found = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        found = found.collect()
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({name: _column(found[name]) for name in found.columns})
    return _column(found).rename(found.name or None) if isinstance(found, nw.Series) else data


def has_no_labels(frame: pd.DataFrame) -> bool:
    """Whether the index holds only positions, as it does when it was never set."""
    return bool(frame.index.name is None and frame.index.dtype.kind == "i")


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind not in "MO":
        return False
    # Most, and not all, so that a mistyped date is an error and no reason to go by position.
    first = column.dropna().head(_DATES_SEEN).astype(str)
    periods = isinstance(column.dtype, pd.PeriodDtype)
    return periods or bool(2 * first.str.fullmatch(_ISO_DATE).sum() > len(first))


def _date_columns(frame: pd.DataFrame, taken: Collection[Hashable]) -> list[Hashable]:
    if not has_no_labels(frame) or frame.shape[1] < 2:
        return []
    return [name for name, column in frame.items() if name not in taken and _holds_dates(column)]


def time_column(
    frame: pd.DataFrame,
    taken: Collection[Hashable] = (),
    what: str = "The frame",
    remedy: str = "Name one in time, or drop the others.",
) -> Hashable:
    """The one column of dates in a frame without labels, or None. `taken` ones have other roles."""
    names = _date_columns(frame, taken)
    if len(names) > 1:
        raise DataError(f"{what} has dates in {listed(names)}, and any could be the time. {remedy}")
    return names[0] if names else None


def _named(data: Any, time: Hashable, target: Hashable) -> tuple[Any, pd.DataFrame | None]:
    if time is None and target is None:
        return data, None
    if not isinstance(data, pd.DataFrame):
        raise SpecError("time and target name a frame's columns. Pass one, or leave them out.")
    for name, places in ((time, [*data.columns, *data.index.names]), (target, data.columns)):
        if name is not None and name not in places:
            raise DataError(f"The frame has no column {name!r}. {nearest(name, data.columns)}")
    if time == target:
        raise SpecError(f"time and target both name {time!r}. Give each its own column.")
    # The index that gives way may hold a label of the rows.
    levels = [name for name in data.index.names if name and name not in data.columns]
    whole = data.reset_index(levels).set_index(time) if time in data.columns else data
    data = whole.drop(columns=levels) if time in data.columns else data
    return (data if target is None else data[target]), whole


def pick(data: Any, time: Hashable, target: Hashable) -> tuple[Any, pd.DataFrame | None]:
    """The series that `time` and `target` name, and the whole frame under those labels.

    With neither, and no column of dates to stand in, that is the data as it is, and None.
    """
    foreign, data = is_foreign(data), as_pandas(data)
    if time is None and isinstance(data, pd.DataFrame):
        if foreign:
            time = time_column(data, [target])
        elif target is not None and (names := _date_columns(data, [target])):
            # pandas' own index is its labels, unless the dates show that its order is not time's.
            rows = data.sort_index()
            if not any(_is_rising(rows[name]) for name in names):
                raise DataError(
                    f"The rows are not in the order of the dates in {listed(names)}. Name the "
                    "column in time, or drop it to go by position."
                )
    return _named(data, time, target)


def _is_rising(dates: pd.Series) -> bool:
    return bool(pd.Index(dates.dropna().astype(object)).is_monotonic_increasing)


def like(
    data: Any,
    time: Hashable,
    target: Hashable,
    known: tuple[Hashable, Hashable],
    dated: bool = True,
) -> tuple[Any, pd.DataFrame | dict[str, Any] | None]:
    """`pick` for further rows of a series, whose own time and target are `known`.

    If the series is `dated`, a column of dates is the time under any name. Data with no time and
    no index comes back as arrays, so that it is matched by position.
    """
    unlabelled, data = is_foreign(data), as_pandas(data)
    if isinstance(data, pd.DataFrame):
        own_time, own_target = (name if name in data.columns else None for name in known)
        time = own_time if time is None else time
        target = own_target if target is None and data.shape[1] > 1 else target
        time = time_column(data, [target]) if time is None and dated else time
    series, frame = _named(data, time, target)
    if unlabelled and time is None:
        return series.to_numpy(), None if frame is None else by_position(frame)
    return series, frame


def by_position(frame: pd.DataFrame) -> dict[str, Any]:
    """The columns without their labels."""
    return {name: frame[name].array for name in frame}
