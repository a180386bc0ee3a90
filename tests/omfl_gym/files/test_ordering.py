"""The order of a log's rows that share a time."""

import numpy as np
import pandas as pd
import pytest

from omfl_gym import read_log


def daily_table(rows=2000, rows_a_day=200):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2021-05-01") + pd.to_timedelta(np.arange(rows) // rows_a_day, unit="D")
    cities = np.array(list("ABCDEFGHIJ"))[rng.integers(10, size=rows)]
    return pd.DataFrame({"date": days, "city": cities, "units": rng.integers(1, 4, size=rows)})


def places(table, **options):
    log = read_log(table, **options)
    return [log.metric.names[node] for node in log.requests]


def test_they_are_shuffled_within_their_day_and_make_no_runs():
    table = daily_table()
    found = np.array(places(table))
    assert np.mean(found[1:] == found[:-1]) == pytest.approx(0.1, abs=0.02)
    by_day = (np.sort(np.reshape(list(each), (10, 200))) for each in (found, table.city))
    np.testing.assert_equal(*by_day)
    assert list(dict.fromkeys(read_log(table).requests)) == list(range(10))


@pytest.mark.parametrize("weight", [None, "units"])
def test_neither_the_order_of_the_file_nor_later_days_change_the_shuffle(weight):
    table = daily_table()
    whole = places(table, weight=weight)
    assert places(table.sample(frac=1, random_state=1), weight=weight) == whole
    early = places(table[:1400], weight=weight)
    assert early == whole[: len(early)]


def test_the_other_orders():
    table = daily_table()
    assert places(table, ties="file") == list(table.city)
    assert places(table, ties="place") == list(table.sort_values(["date", "city"]).city)
    with pytest.raises(ValueError, match="ties"):
        read_log(table, ties="random")


def test_the_share_of_tied_rows_is_told(omfl):
    table = daily_table(8, 1)
    assert "share their time" not in str(read_log(table))
    table.loc[1, "date"] = table.date[0]
    table.to_csv("log.csv", index=False)
    assert "25% of the rows share their time with another. They are shuffled" in str(
        read_log(table)
    )
    assert (
        "kept in the file's order"
        in omfl("optimum", "--log", "log.csv", "--k", 1, "--ties", "file")[2]
    )


@pytest.mark.parametrize("weight", [None, "units"])
def test_the_list_knows_the_order_by_place(weight):
    table = daily_table(300, 40)
    by_place = read_log(table, weight=weight).requests.rows.by_place
    reordered = np.array(places(table, weight=weight))[by_place]
    assert reordered.tolist() == places(table, weight=weight, ties="place")
