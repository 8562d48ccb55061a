"""Logs as people keep them. An exponential law's mean is the time at risk over the failures."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transient import InputError, fit_law, load, load_result

LOG = "job,hours / a,3.5 / b,6 / c,2.5 / "
STAMPS = {"start": "down", "end": "up", "unit": "h"}


@pytest.mark.parametrize(
    "cell",
    [
        *[
            "3:30",
            "03:30:00",
            "3:30 h",
            "３：３０",
            "3.5 h",
            "3,5 Std.",
            "210 min",
            "12600s",
            "3h30",
        ],
        *["3h 30m", "3 hours, 30 minutes", "3小时30分", "PT3H30M", "P0DT3H30M0S", "0.03:30:00"],
        *["0 days 03:30:00", "0 days, 3:30:00.000"],
    ],
)
def test_a_duration_is_turned_into_the_unit(cell, fit_file):
    for unit, hours in {"s": 1 / 3600, "min": 1 / 60, "hours": 1, "d": 24}.items():
        fit = fit_file(f'downtime / "{cell}" / 30:00', unit=unit)
        assert fit.law.mean * hours == pytest.approx(16.75)


@pytest.mark.parametrize(
    ("content", "mean"),
    [
        ("job,down / -,min / a,30 / b,90", 1),
        ("job,down / ,[d] / a,1 / job,down / ,[d] / b,2", 36),
        ("job,down / ,hh:mm / a,1:30", 1.5),
        ("job,down / ,(mm:ss) / a,1:30", 0.025),
        ("job,down / ,h / a,1:30 / b,2.5", 2),
        ("job,down / ,[cycles] / a,7", 7),
    ],
)
def test_a_row_of_units_is_obeyed_and_reported(content, mean, fit_file):
    fit = fit_file(content, column="down", unit="h")
    assert fit.law.mean == pytest.approx(mean)
    assert fit.left_out["units"][0] == 2


def test_a_unit_in_the_header_is_obeyed_and_reported(fit_file):
    fit = fit_file("Downtime (min) / 30 / 90", unit="h")
    assert fit.law.mean == pytest.approx(1) and "from min into h" in fit.table().notes[1]
    assert fit_file("Downtime (min) / 30 / 90").law.mean == pytest.approx(60)
    assert fit_file("cycles per day / 30 / 90", unit="h").law.mean == pytest.approx(60)


@pytest.mark.parametrize(
    ("down", "up"),
    [
        ("2024-02-29 22:00", "2024-03-01 01:30"),
        ("2024-02-29T22:00:00.250Z", "2024-03-01T02:30:00.250+01:00"),
        ("2024-02-29 22:00:00-0500", "2024-03-01 06:30 UTC"),
        ("2024-03-31 00:00 CET", "2024-03-31 04:30 CEST"),
        ("2024/2/29 22:00", "2024/3/1 1:30"),
        ("29/02/2024 22:00", "01/03/2024 01:30"),
        ("29/02/24 22:00", "01/03/24 01:30"),
        ("29-02-2024 22:00", "01-03-2024 01:30"),
        ("01.02.2024 22:00", "02.02.2024 01:30"),
        ("29.2.2024 22.00", "1.3.2024 1.30"),
        ("29. 2. 2024 22:00", "1. 3. 2024 1:30"),
        ("2/29/2024 10:00 PM", "3/1/2024 1:30 AM"),
        ("2/29/24 9 p.m.", "3/1/24 12:30:00\u202fAM"),
        ("01/02/2024 12:00 PM", "01/02/2024 3:30 PM"),
        ("29-Feb-24 22:00", "01-MAR-24 01:30"),
        ("29FEB2024:22:00:00", "01MAR2024:01:30:00"),
        ("Thursday, February 29th, 2024 at 10:00 PM", "Fri Mar 1 01:30:00 2024"),
        ("29 févr. 2024 22h00", "1er mars 2024 à 01h30"),
        ("Do, 29. Februar 2024 22:00 Uhr", "1. März 2024 01:30"),
        ("29 de febrero de 2024 22:00", "1 марта 2024 г. 01:30"),
        ("2024年2月29日 22时00分", "2024年3月1日 上午1:30"),
        ("2024. 2. 29. 오후 10:00", "2024. 3. 1. 오전 1:30"),
        ("20240229T2200", "20240301 013000"),
        ("2024-02-29 20:30", "2024-02-29 24:00"),
        ("2024-02-29", "2024-02-29 03:30"),
        ("8:00", "11:30"),
    ],
)
def test_time_stamps_in_national_spellings(down, up, fit_file):
    assert fit_file(f"down;up / {down};{up}", **STAMPS).law.mean == pytest.approx(3.5)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    starts=st.lists(st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1))),
    seconds=st.integers(1, 10**8),
    form=st.sampled_from(
        ["%d/%m/%Y %X", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %X", "%d %b %y %X", "%Y%m%d%H%M%S"]
    ),
)
def test_stamps_are_read_rightly_or_refused_as_ambiguous(starts, seconds, form):
    starts = [datetime.datetime(2024, 1, 2), *starts]
    ends = [start + datetime.timedelta(seconds=seconds) for start in starts]
    down, up = ([x.strftime(form) for x in stamps] for stamps in (starts, ends))
    try:
        fit = fit_law("exponential", start=down, end=up, unit="s")
    except InputError as error:
        assert "no row tells" in str(error) and max(x.day for x in starts + ends) <= 12
    else:
        assert fit.law.mean == pytest.approx(seconds, rel=1e-12)


def test_one_row_or_an_option_settles_the_order_of_day_and_month(fit_file):
    log = "down,up / 01/02/2024,02/02/2024"
    assert fit_file(log, **STAMPS, dates="dmy").law.mean == pytest.approx(24)
    assert fit_file(log, **STAMPS, dates="mdy").law.mean == pytest.approx(31 * 24)
    fit = fit_file(log + " / 12/02/2024,13/02/2024", **STAMPS)
    assert fit.law.mean == pytest.approx(24) and "day/month/year" in fit.table().notes[1]


def test_a_record_with_no_end_is_reported_or_censored(fit_file):
    log = "down,up / 2024-01-01,2024-01-02 / 2024-01-05, / Total,"
    fit = fit_file(log, **STAMPS)
    assert fit.law.mean == pytest.approx(24) and "line 3 (no end" in fit.table().notes[1]
    assert fit_file(log, **STAMPS, until=datetime.date(2024, 1, 7)).law.mean == pytest.approx(72)


def test_dates_and_times_may_have_a_column_each(fit_file):
    log = "day,from,to / 2024-01-01,8:00,11:30"
    fit = fit_file(log, start=["day", "from"], end=["day", "to"], unit="h")
    assert fit.law.mean == pytest.approx(3.5)


@pytest.mark.parametrize("key", ["censored", "observed"])
@pytest.mark.parametrize(
    "marks",
    [
        *["Failed,,", "F,,", "f,S,s", "FAILED,Suspended,still running", "F,C,C", ",S,S"],
        *["closed,open,in progress", "Ausfall,zensiert,läuft", "Failure,OK,OK", "失效,删失,删失"],
    ],
)
def test_a_status_in_words_means_the_same_under_either_key(marks, key, fit_file):
    log = "hours,state / 10,{} / 20,{} / 30,{}".format(*marks.split(","))
    assert fit_file(log, column="hours", **{key: "state"}).law.mean == pytest.approx(60)


def test_f_is_false_only_beside_true_and_own_marks_can_be_listed(fit_file):
    log, options = "hours,state / 10,{} / 20,{} / 30,{}", {"column": "hours", "observed": "state"}
    assert fit_file(log.format(*"TFF"), **options).law.mean == pytest.approx(60)
    assert fit_file(log.format(*"FFF"), **options).law.mean == pytest.approx(20)
    own = fit_file(log.format("Seal", "PM", "Bearing"), **options, ended=["seal", "bearing"])
    assert own.law.mean == pytest.approx(30)


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (LOG + "Total downtime,12", [5]),
        (LOG + ",12", [5]),
        (LOG + ",12 / ,4", [5, 6]),
        (LOG + ",4", []),
        (LOG + "Total 2024,12", [5]),
        (LOG + "Summe:,=SUM(B2:B4) / Average,4 / Max,6", [5, 6, 7]),
        (LOG + "Total for pump 7,12", [5]),
        (LOG + "合计,12 h", [5]),
        ("job,hours / Total,12 / a,3.5 / b,6 / c,2.5", [2]),
        ("job,hours / a,3 / b,6 / Subtotal,9 / c,3 / Subtotal,3 / Grand total,12", [4, 6, 7]),
        ("job,hours / a,3 / b,6 / Jan total,9 / c,3 / d,4 / Feb total,7 / ,16", [4, 7, 8]),
        ("job,hours / a,3 / b,6 / ,9 / c,3 / d,4 / ,7", [4, 7]),
        ("job,who,hours / a,x,3 / b,y,5 / ,Total,8", [4]),
        ("hours,note / 3,ok / 5, / 8,Total", [4]),
        ("job,hours / a,3 / b,6 / Total loss of oil,3", []),
        ("job,hours,note / a,4,ok / b,4,total failure", []),
        ("job,hours,who / 1,2,Max / 2,6,Max", []),
        ("job,hours / a,2 / ,4 / c,6", []),
        ("hours / 2 / 4 / 6", []),
    ],
)
def test_totals_are_left_out_and_records_are_not(content, lines, fit_file):
    fit = fit_file(content, column="hours")
    assert fit.law.mean == pytest.approx(4)
    assert fit.left_out.get("a total", []) == lines


def test_a_total_with_no_label_is_found_among_empty_marks_and_by_its_count(fit_file):
    log = "job,hours,state / a,10,F / b,20, / c,5, / ,35,"
    assert fit_file(log, column="hours", observed="state").law.mean == pytest.approx(35)
    log = "job,hours,n / a,10,2 / b,20,3 / ,80,5"
    assert fit_file(log, column="hours", counts="n").law.mean == pytest.approx(16)


@pytest.mark.parametrize(("units", "mean"), [("h min", 2), ("d days", 1110), ("P1 P2", 46.25)])
def test_a_column_of_units_beside_the_durations_is_obeyed(units, mean, fit_file):
    log = "down,unit / 2.5,{} / 90,{}".format(*units.split())
    assert fit_file(log, column="down", unit="h").law.mean == pytest.approx(mean)
    frame = {"down": [2.5, 90], "unit": units.split()}
    assert fit_law("exponential", frame, column="down", unit="h").law.mean == pytest.approx(mean)


def test_totals_can_be_ruled_out(fit_file):
    log = "extent,hours / Total,5 / Partial,2 / Total,8"
    assert fit_file(log, column="hours", totals=False).law.mean == pytest.approx(5)


def test_every_row_is_accounted_for(fit_file):
    log = 'job,hours,note / a,3,"leak, / fixed" /  / b,, / # night / job,hours,note / c,5 / Sum,8,'
    fit = fit_file(log, column="hours")
    assert (fit.rows, fit.used, fit.skipped) == (6, 2, 4)
    reasons = {"no value": [5], "a comment": [6], "the header again": [7], "a total": [9]}
    assert fit.left_out == reasons
    assert (
        "6 rows read, 2 used, 4 left out" in fit.table().notes[1]
        and "line 5 (no value)" in fit.table().notes[1]
    )


def test_lines_are_counted_through_a_long_file(fit_file):
    rows = ['1,"two\nlines"' if i % 100 == 0 else "1,x" for i in range(1000)]
    fit = fit_file("\n".join(["hours,note", *rows, "NA,x"]), column="hours")
    assert (fit.used, fit.left_out) == (1000, {"no value": [1012]})


@pytest.mark.parametrize(
    ("content", "mean"),
    [
        ("hours / 48+ / 6 / 3", 28.5),
        ("48+ / 6 / >3", 57),
        ("hours / n/a / 6 / 3", 4.5),
        ("Repairs / hours / 6 / 3", 4.5),
        ("hours / ٦ / ３", 4.5),
        ('hours / "1,00,000.5"', 100000.5),
        ("hours / 0,125 / 1,500", 0.8125),
    ],
)
def test_a_single_column(content, mean, fit_file):
    assert fit_file(content).law.mean == pytest.approx(mean)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        *[(f"hours / {x} / 6", {}, "line 2: .* not a number") for x in ("10³", "1½", "①", "<1")],
        *[(f"hours / {x} / 6", {}, "line 2: .* not a number") for x in ("~5", "3-4", "unknown")],
        ("hours / two hours / 6", {}, "line 2: .* not a number"),
        ("~5 / 6", {}, "line 1: .* not a number"),
        ("hours / 5 m", {"unit": "h"}, "not a number"),
        ("hours / 1e-400 / 6", {}, "line 2: .* too small"),
        ("hours / 1e-308 / 6", {}, "line 2: .* outside"),
        ("hours / 1e308 / 1e308 / 1e308", {}, "line 2: .* outside"),
        ("when / 2024-01-05 / 2024-02-01", {}, "line 2: .* is a date"),
        ("when / 3:30 PM", {"unit": "h"}, "line 2: .* time of day"),
        ("hours / 3:30", {}, "line 2: .* needs a unit"),
        ("hours / 3:30", {"unit": "fortnights"}, "no unit of time"),
        ("hours / 3:75", {"unit": "h"}, "line 2: .* 60 or more"),
        ("minutes / 3:30", {"unit": "h"}, "h:mm or m:ss"),
        ("down / 3:30 / 45", {"unit": "h"}, "line 3: '45' has no unit"),
        ("down / 1.500 h", {"unit": "h"}, "ambiguous"),
        ("hours / 3.5 / 6 / 2.5 / 12", {}, "line 5: .* total"),
        (LOG + "All jobs,12", {"column": "hours"}, "line 5: .* total of the rows"),
        ("t,unit / 3,h / 30,min", {"column": "t"}, "line 2: .* needs a unit"),
        ("h,s / 1,1 / 2,0 / 4,NA", {"column": "h", "observed": "s"}, "line 4: .* missing status"),
        ("down,up / 24/01/13,24/01/14 / 25/01/13,25/01/13", STAMPS, "or year/month/day"),
        (LOG + "Subtotal,11 / d,1", {"column": "hours"}, "line 5: .* not the total"),
        (LOG + "Total for pump 7,13", {"column": "hours"}, "line 5: .* not the total"),
        ('hours,note / 1," / 2," / 3,x', {"column": "hours"}, "line 2: .* open quote"),
        ('hours,note / 1,"a / 2,b / 3,6" pipe', {"column": "hours"}, "line 2: .* open quote"),
        ("down,up / 01/02/2024,02/02/2024", STAMPS, "line 2: .* day/month/year or month/day"),
        ("down,up / 24/02/13,24/02/14", STAMPS, "or year/month/day"),
        ("down,up / 13/01/2024,14/01/2024 / 01/15/2024,01/16/2024", STAMPS, "one order"),
        ("down,up / 2023-02-29,2023-03-01", STAMPS, "line 2: '2023-02-29' is no date"),
        ("down,up / 2023-02-01,9999-12-31", STAMPS, "line 2: '9999-12-31' is no date"),
        ("down,up / 2024-01-02,2024-01-01", STAMPS, "line 2: .* before its start"),
        ("down,up / 22:00,01:30", STAMPS, "Give the dates too"),
        ("down,up / 2024-01-01 22:00,23:00", STAMPS, "has no date"),
        ("down,up / 2024-01-01 22:00Z,2024-01-01 23:00", STAMPS, "has no time zone"),
        ("down,up / 2024-01-01 22:00,2024-01-01 25:00", STAMPS, "no such time"),
        ("down,up / 2024-01-01 22:00 CST,2024-01-01 23:00 CST", STAMPS, "not a time stamp"),
        ("down,up / 45292.5,45293.5", STAMPS, "not a time stamp"),
        ("down,up / 2024-01-01,2024-01-02", {"start": "down", "end": "up"}, "needs a unit"),
        ("down,up / 2024-01-01,2024-01-02", {"start": "down"}, "both `start` and `end`"),
        ("h,s / 1,F / 2,S / 4,", {"column": "h", "censored": "s"}, "line 4: .* empty status"),
        ("h,s / 1,Failed / 2,no", {"column": "h", "censored": "s"}, "line 3: 'no' is unclear"),
        ("h,s / 1,F / 2+,F", {"column": "h", "censored": "s"}, "line 3: 'F' says that"),
        ("h,n / 1,2 / 2,1.5", {"column": "h", "counts": "n"}, "line 3: '1.5' is no count"),
        ("h,n / 1,2 / 2,", {"column": "h", "counts": "n"}, "line 3: .* empty count"),
        ("h,e / 1,0 / 2,3", {"column": "h", "entry": "e"}, "line 3: 2 is less than its `entry`"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_line(content, options, words, fit_file):
    with pytest.raises(InputError, match=words):
        fit_file(content, **options)


def test_a_study_gives_its_unit_to_its_records_and_saves_their_account(tmp_path):
    (tmp_path / "log.csv").write_text("down,up\n2024-01-01 0:00,2024-01-01 12:00\n2024-01-09,\n")
    (tmp_path / "study.toml").write_text(
        """model = "repairable-unit"
        time = { at = [1], unit = "days" }
        parameters.life = { law = "exponential", mean = 9 }
        parameters.repair = { law = "exponential", data = "log.csv", start = "down", end = "up" }"""
    )
    study = load(tmp_path / "study.toml")
    assert study.model.repair.mean == pytest.approx(0.5)
    study.solve().save(tmp_path / "out")
    fit = load_result(tmp_path / "out").study.fits["repair"]
    assert (fit.rows, fit.used, list(fit.left_out.values())) == (2, 1, [[3]])
    assert np.isclose(fit.law.mean, 0.5)
