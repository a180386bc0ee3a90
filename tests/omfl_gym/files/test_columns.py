"""Columns are chosen by their names and values together, and the choice is always said."""

import pandas as pd
import pytest

from omfl_gym import read_log, read_metric
from tests.omfl_gym.files.helpers import EARLY, HERE, LATE, THERE, cased, frame, requested

# In each, the requests are at B and then at A.
BY_NAME = {
    "taxi zones": "pickup_datetime,store_and_fwd_flag,PULocationID,DOLocationID,airport_fee\n"
    f"{LATE},N,A,Z,0\n{EARLY},Y,B,Z,1.75",
    "a type of place": f"date,location_type,district\n{LATE},street,A\n{EARLY},shop,B",
    "an answer": f"date,store,region\n{LATE},yes,A\n{EARLY},no,B",
    "a word that ends in city": f"date,ethnicity,area\n{LATE},x,A\n{EARLY},y,B",
    "a start and a stop": f"start,stop,area\n{LATE},{LATE},A\n{EARLY},{LATE},B",
    "stations of trips": "end_station_name,start_station_id,start_station_name,started_at\n"
    f"Z,7,A,{LATE}\nZ,9,B,{EARLY}",
    "a station and its number": "Start station number,Start station\n9,B\n7,A",
    "origin": f"date,dest,origin\n{LATE},Z,A\n{EARLY},Z,B",
    "source": f"date,destination,source\n{LATE},Z,A\n{EARLY},Z,B",
    "an hour without a day": "hour,weekday,month,year,zone\n9,Mon,5,2023,B\n3,Tue,5,2023,A",
    "a weekday as the day": "hour,day,month,year,zone\n9,Mon,5,2023,B\n3,Tue,5,2023,A",
    "months before rows": "hour,month,year,zone\n3,6,2023,A\n9,5,2023,B",
    "parts beside a date": "when,year,month,hour,zone\n"
    f"2024-03-02 03:00,2024,3,3,A\n{LATE},2024,3,9,B",
    "a length of time": "response_time,zone\n9,B\n3,A",
    "a day of the week": "day_of_week,zone\n7,B\n1,A",
    "ordered and shipped": "Ship Date,Order Date,City\n"
    "2024-01-04,2024-01-02,A\n2024-01-09,2024-01-01,B",
    "one zoned time among dates": "date,zone\n2001-02-23T02:58:41Z,A\n02/23/2001,B",
    "a date as a number": "trip_date,driver_name,event_city\n20240102,7,A\n20240101,9,B",
    "a status is no state": f"date,city,state\n{LATE},A,open\n{EARLY},B,closed",
}


@pytest.mark.parametrize("kind", BY_NAME)
def test_the_place_and_the_time_of_a_log_of_names(saved, kind):
    for content in cased(BY_NAME[kind]):
        assert requested(read_log(saved(content))) == ["B", "A"]


# In each, the requests are HERE and then THERE.
BY_POSITION = {
    "trips": "end_lat,end_lng,start_lat,start_lng\n1.5,2.5,45.76,4.84\n1.5,2.5,50.63,3.06",
    "long names": "Start Station Latitude,Start Station Longitude,End Station Latitude,"
    "End Station Longitude\n45.76,4.84,1.5,2.5\n50.63,3.06,1.5,2.5",
    "glued": "dropofflon,dropofflat,pickuplon,pickuplat\n1.5,2.5,4.84,45.76\n1.5,2.5,3.06,50.63",
    "the end last": "lat_to,lon_to,lat_from,lon_from\n1.5,2.5,45.76,4.84\n1.5,2.5,50.63,3.06",
    "a long description": "long_description,lat,point_long\nfire,45.76,4.84\nflood,50.63,3.06",
    "one cell": 'kind,where\nfire,"(45.76, 4.84)"\nflood,"(50.63, 3.06)"',
    "one cell without brackets": 'kind,gps\nfire,"45.76,4.84"\nflood,"50.63, 3.06"',
    "after an address": 'Location,n\n"1 Quay\nLyon (45.76, 4.84)",1\n"2 Rue (50.63, 3.06)",2',
    "decimal commas in a cell": "n\tpos\n1\t(45,76; 4,84)\n2\t(50,63; 3,06)",
    "longitude first": 'lon_lat,n\n"4.84, 45.76",1\n"3.06, 50.63",2',
    "wkt": "the_geom,location_id\nPOINT (4.84 45.76),1\nSRID=4326;point z(3.06 50.63 20),1",
    "wkt of trips": "dropoff_point,pickup_point\nPOINT (1 2),POINT (4.84 45.76)\n"
    "POINT (1 2),POINT (3.06 50.63)",
    "x and y that a cell shows to be degrees": 'X,Y,Lat/Long\n4.84,45.76,"(45.76, 4.84)"\n'
    '3.06,50.63,"(50.63, 3.06)"',
    "degrees beside a grid": "X Coordinate,Y Coordinate,Latitude,Longitude\n"
    "842000,6519000,45.76,4.84\n704000,7059000,50.63,3.06",
}


@pytest.mark.parametrize("kind", BY_POSITION)
def test_the_position_of_a_log(saved, kind):
    for content in cased(BY_POSITION[kind]):
        log = read_log(saved(content))
        assert log.metric.geographic
        assert log.metric.coordinates[log.requests].tolist() == [HERE, THERE]


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_columns_go_by_number_where_there_is_no_header(saved, mark):
    path = saved(f"Airport,50.63,3.06,{LATE}\nLocation,45.76,4.84,{EARLY}\n".replace(",", mark))
    log = read_log(path, lat="2", lon="3")
    assert log.metric.coordinates[log.requests].tolist() == [HERE, THERE]
    assert requested(read_log(path, place="1", time="4")) == ["Location", "Airport"]
    metric = read_metric(path, lat="2", lon="3", place="1")
    assert (metric.coordinates.tolist(), metric.names) == ([THERE, HERE], ["Airport", "Location"])
    with pytest.raises(ValueError, match=r"no header.*numbers.*lat="):
        read_log(saved(f"50.63,3.06,{LATE}\n45.76,4.84,{EARLY}\n".replace(",", mark)))


def test_numbers_also_count_cells_between_spaces(saved):
    log = read_log(saved("50.63 3.06 0 1213084687\n45.76 4.84 1 1213084659"), None, "4", "1", "2")
    assert log.metric.coordinates.tolist() == [HERE, THERE]


@pytest.mark.parametrize(
    ("header", "count"),
    [
        ("city,st", 2),
        ("shop_city,state_code", 2),
        ("ship_city,ship_state", 2),
        ("city,bill_state", 1),
    ],
)
def test_only_a_towns_own_state_tells_it_apart(saved, header, count):
    assert read_log(saved(f"{header}\nSalem,OR\nSalem,MA")).metric.n == count


def test_a_number_also_counts_columns_below_a_header(saved):
    log = read_log(saved("north,east\n45.76,4.84\n50.63,3.06"), lat="1", lon="2")
    assert (log.metric.coordinates.tolist(), log.dropped) == ([HERE, THERE], [])


def test_one_refusal_names_every_flag(saved):
    path = saved(
        "home_lat,home_lon,work_lat,work_lon,date\n1.5,2.5,45.76,4.84,01/02/2024\n"
        "1.5,2.5,50.63,3.06,02/01/2024\n"
    )
    with pytest.raises(ValueError, match=r"lat=.*lon=.*date_order="):
        read_log(path)
    log = read_log(path, lat="work_lat", lon="work_lon", date_order="mdy")
    assert log.metric.coordinates.tolist() == [HERE, THERE]


def test_weak_evidence_is_refused(saved):
    with pytest.raises(ValueError, match=r"no column says where.*place="):
        read_log(saved(f"date,store_and_fwd_flag,zone_rank\n{EARLY},N,4\n{LATE},Y,2"))


def test_a_value_that_sounds_like_a_column_is_not_taken_for_the_header(saved):
    assert read_log(saved(",store city\n0,Kansas City\n1,Waco\n")).metric.names == [
        "Kansas City",
        "Waco",
    ]
    assert read_log(saved("pickup_zone\nHarbour\nAirport\nHarbour\n")).requests == [0, 1, 0]
    assert read_log(saved("date,home_city,type\n2020-01-01,Waco,Store\n")).metric.names == ["Waco"]
    for name in ("Kansas City", "Airport"):
        with pytest.raises(ValueError, match="no column says where"):
            read_log(saved(f"Austin\n{name}\nWaco\n"))


def test_a_length_of_time_is_no_clock():
    for columns in ({"duration": ["00:30", "00:20", "00:10"]}, {"repair_time": [30, 20, 10]}):
        assert read_log(frame(**columns)).seconds.tolist() == [0, 0, 0]


def test_an_unused_clock_is_pointed_out_where_rows_tie_and_its_remedy_works():
    table = frame(dep_time=[1700, 900, 1200], arr_time=[1800, 1000, 1300])
    assert "give time='date,dep_time'" in str(read_log(table))
    assert requested(read_log(table, time="date,dep_time")) == ["Elm", "Oak", "Ash"]
    assert "was not used" not in str(
        read_log(table.assign(date=["2021-05-01", "2021-05-02", "2021-05-03"]))
    )


def test_a_spreadsheets_day_numbers_are_completed_by_a_packed_clock(tmp_path):
    rows = ["crash_date,crash_time,city", "45365,1620,C", "45365,0905,B", "45364,2310,A"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    log = read_log(tmp_path / "log.csv")
    assert [log.metric.names[node] for node in log.requests] == ["A", "B", "C"]


def test_a_numbered_neighbourhood_is_a_place_if_nothing_else_is():
    table = pd.DataFrame({"Neighbourhood": [12, 7, 12]})
    assert read_log(table).metric.names == ["12", "7"]
    assert read_log(table.assign(city="Leeds")).metric.names == ["Leeds"]
