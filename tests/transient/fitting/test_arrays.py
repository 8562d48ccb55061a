import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from transient import InputError, fit_law

MINUTES = [210, None, 360]
FRAME = pd.DataFrame(
    {
        "hours": [100, 400, 500, None],
        "state": ["Failed", "Failed", None, None],
        "units": [2, 1, 10, 1],
        "since": [0, 0, 100, 0],
    }
)


@pytest.mark.parametrize(
    "data",
    [
        np.array([210, "NaT", 360], "timedelta64[m]"),
        np.array([7, "NaT", 12], "timedelta64[30m]"),
        np.ma.masked_equal(np.array([210, 9, 360], "timedelta64[m]"), np.timedelta64(9, "m")),
        [dt.timedelta(hours=3.5), None, np.timedelta64(6, "h")],
        pd.to_timedelta(MINUTES, unit="min"),
        pd.Series(pd.to_timedelta(MINUTES, unit="min"), name="minutes"),
        pd.Series(MINUTES, dtype="Int64", name="minutes"),
        pd.DataFrame({"down": ["3:30", pd.NA, "6:00"]}),
        pd.Series(["3.5", "", "6"], dtype="category"),
        np.ma.masked_equal([3.5, 9999, 6], 9999),
        list(np.ma.masked_equal([3.5, 9999, 6], 9999)),
        (3.5, np.nan, 6),
    ],
)
def test_durations_in_python_keep_their_unit_and_their_gaps(data):
    fit = fit_law("exponential", data, unit="h")
    assert fit.law.mean == pytest.approx(4.75)
    assert fit.left_out == {"no value": [2]} and "record 2" in str(fit)


def test_the_columns_of_a_frame_go_by_name_or_as_series():
    names = {"observed": "state", "counts": "units", "entry": "since"}
    for frame in (FRAME, FRAME.to_dict("list"), FRAME.to_records(index=False)):
        by_name = fit_law("exponential", frame, column="hours", **names)
        assert by_name.law.mean == pytest.approx(4600 / 3)
    series = fit_law("exponential", FRAME.hours, **{key: FRAME[x] for key, x in names.items()})
    assert series.law.mean == pytest.approx(4600 / 3)
    assert (series.records, series.censored, series.truncated, series.used) == (13, 10, 10, 3)


def test_a_frame_s_row_of_totals_is_left_out():
    frame = pd.DataFrame({"job": ["a", "b", "Total"], "hours": [3, 5, 8]})
    for data, column in ((frame, "hours"), (frame.set_index("job").hours, None)):
        assert fit_law("exponential", data, column=column).left_out == {"a total": [3]}


@pytest.mark.parametrize(("zone", "hours"), [(None, 4), ("Europe/Berlin", 3)])
def test_pandas_stamps_keep_their_time_zone(zone, hours):
    down, up = (pd.Series([pd.Timestamp(f"2024-03-31 {x}:00", tz=zone)]) for x in (0, 4))
    assert fit_law("exponential", start=down, end=up, unit="h").law.mean == pytest.approx(hours)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (np.array([210], "timedelta64[m]"), {}, "needs a unit"),
        ([dt.timedelta(hours=1)], {}, "needs a unit"),
        ([np.timedelta64(1, "h"), 5], {"unit": "h"}, "record 2: '5' has no unit"),
        (np.array([2], "timedelta64[M]"), {"unit": "h"}, "no unit of fixed length"),
        (np.array(["2024-01-01"], "datetime64[ns]"), {}, "is a date"),
        (pd.Series(pd.date_range("2024", periods=2, tz="UTC")), {}, "is a date"),
        ([dt.date(2024, 1, 1)], {}, "is a date"),
        ([True, False], {}, "not a number"),
        ([1, True], {}, "record 2: .* not a number"),
        ([1 + 1j], {}, "real numbers"),
        ([[1, 2], [3]], {}, "flat list"),
        ([10**400], {}, "not a finite number"),
        ([], {}, "no records"),
        (None, {}, "data: is missing"),
        (FRAME, {}, "column: is missing"),
        ([1, 2], {"censored": [0]}, "censored: has 1 values for 2"),
        ([1, 2], {"censored": "open"}, "names a column"),
        ([1, 2], {"censored": np.ma.masked_equal([0, 9], 9)}, "record 2: .* missing status"),
        (FRAME.hours.sort_values(ascending=False), {"observed": FRAME.state}, "another index"),
        (stats.CensoredData([1, 2]), {"counts": [1, 2]}, "no other columns"),
    ],
)
def test_what_is_no_duration_is_refused(data, options, words):
    with pytest.raises(InputError, match=words):
        fit_law("exponential", data, **options)
