"""Which columns are occasions, and what their headings say of time. All data are made up."""

import datetime
import io

import pandas as pd
import pytest
from file_helpers import histories

import bayescr as cr

ROWS = "a,1,1,0,1,0\nb,1,0,1,0,0\nc,0,1,1,0,0\nd,1,1,1,1,1\ne,0,0,1,0,1\n"
DAYS = [datetime.date(2021, month, day) for month, day in [(4, 21), (4, 22), (4, 23), (10, 21), (10, 22)]]


def table(headings):
    return f"tag,{','.join(headings)}\n{ROWS}"


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "X%Y.%m.%d",
        "%Y%m%d",
        "visit_%Y_%m_%d",
        "%d %b %Y",
        "%d-%b",
        "%b %d",
        "X%d.%b",
    ],
)
def test_dates_in_headings_give_the_intervals(read, form):
    data = read(table(day.strftime(form) for day in DAYS))
    assert data.intervals == (1, 1, 181, 1)
    assert "per day" in repr(data)


@pytest.mark.parametrize(
    "options", [{}, {"time_unit": "week"}, {"time_unit": "occasion"}, {"period": "month", "period_unit": "year"}]
)
def test_dated_headings_mean_what_the_same_records_do(read, options):
    wide = pd.read_csv(io.StringIO(table(map(str, DAYS))))
    long = wide.melt("tag", var_name="date").query("value == 1").sort_values("tag")[["tag", "date"]]
    assert cr.read(wide, **options) == cr.read(long, id="tag", time="date", **options)


@pytest.mark.parametrize(
    ("headings", "intervals"),
    [
        ("2015 2016 2019 2020 2022", (1, 3, 1, 2)),
        ("y2015 y2016 y2019 y2020 y2022", (1, 3, 1, 2)),
        ("2010/11 2011/12 2012/13 2014/15 2015/16", (1, 1, 2, 1)),
        ("2010-11 2011-12 2012-13 2014-15 2015-16", (1, 1, 2, 1)),
        ("2020-11 2020-12 2021-01 2021-04 2021-05", (1, 1, 3, 1)),
        ("Nov-20 Dec-20 Jan-21 Apr-21 May-21", (1, 1, 3, 1)),
        ("30-Dec 31-Dec 1-Jan 5-Jan 6-Jan", (1, 1, 4, 1)),
        ("44287 44288 44289 44299 44300", (1, 1, 10, 1)),
        ("2020/1 2020/2 2020/3 2021/1 2021/2", (1, 1, 1, 1)),
        ("01/06/2021 02/06/2021 03/06/2021 04/06/2021 05/06/2021", (1, 1, 1, 1)),
    ],
)
def test_years_months_and_days_without_a_year(read, headings, intervals):
    assert read(table(headings.split())).intervals == intervals


def test_options_go_before_the_headings(read):
    assert read(table(map(str, DAYS)), intervals=[1, 2, 3, 4]).intervals == (1, 2, 3, 4)
    assert read(table(map(str, DAYS)), periods=[3, 2], period_unit="day").intervals == (1, 1, 183, 1)
    with pytest.raises(cr.DataError, match="time_unit= does not apply to histories whose occasions are not headed"):
        read(table(["v1", "v2", "v3", "v4", "v5"]), time_unit="day")


def test_dates_that_read_in_two_ways_need_a_decision(read):
    text = table(["01/04/2021", "02/04/2021", "03/04/2021", "09/04/2021", "10/04/2021"])
    with pytest.raises(cr.DataError, match="Say dayfirst=True or dayfirst=False"):
        read(text)
    assert read(text, dayfirst=True).intervals == (1, 1, 6, 1)
    assert read(text, dayfirst=False, time_unit="day").intervals == (31, 28, 184, 30)


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        ("day1 day2 day3 day9 day10", "not evenly spaced"),
        ("May June July October November", "not evenly spaced"),
        ("Spring2019 Autumn2019 Spring2020 Spring2022 Autumn2022", "not evenly spaced"),
        ("21/4 22/4 23/4 21/10 22/10", "say dayfirst=True"),
        ("2021-04-21T08:00 2021-04-21T18:00 2021-04-22T08:00 2021-04-22T18:00 2021-04-23T08:00", "the same day"),
    ],
)
def test_headings_that_may_be_times_are_questioned(read, headings, message):
    with pytest.warns(cr.DataWarning, match=message):
        assert read(table(headings.split())).intervals == (1, 1, 1, 1)


@pytest.mark.parametrize(
    ("headings", "n_occasions", "warning"),
    [
        ("v1 v2 v3 v4 banded", 4, None),
        ("v1 v2 v3 adult1 adult2", 3, None),
        ("may june july age1 age2", 3, None),
        ("may june july august banded", 4, "may, june, july, august, and not banded"),
        ("v1 v2 v3 v4 plot2", 4, "and not plot2"),
        ("visit1 visit2 vist3 visit4 visit5", 5, "visit1, visit2, vist3"),
        ("alpha beta gamma delta female", 4, "alpha, beta, gamma, delta. If"),
    ],
)
def test_a_column_of_zeros_and_ones_needs_a_heading_that_fits(read, recwarn, headings, n_occasions, warning):
    data = read(table(headings.split()))
    assert histories(data)[0] == "11010"[:n_occasions]
    assert [warning in str(found.message) for found in recwarn] == ([] if warning is None else [True])


def test_numbers_are_positions_unless_all_are_headings(read):
    text = "id,sex,1,2,3\na,f,1,0,1\nb,m,0,1,1\n"
    assert read(text, occasions=[3, 4, 5]) == read(text, occasions=[1, 2, 3]) == read(text)


def test_files_for_each_period_share_one_unit_of_time(tmp_path):
    (tmp_path / "2020.csv").write_text("id,2020-05-01,2020-05-02,2020-05-03\na,1,0,1\nb,0,1,0\n", encoding="utf-8")
    (tmp_path / "2022.csv").write_text("id,2022-05-01,2022-05-08\na,1,0\nb,0,1\n", encoding="utf-8")
    assert cr.read(sorted(tmp_path.iterdir())).intervals == (1, 1, 2, 7)
