"""Columns are chosen by their names and values together, and the choice is always said."""

import numpy as np
import pytest

from omfl_gym import Metric, read_log, read_metric

EARLY, LATE = "2024-03-01 08:00", "2024-03-01 09:00"
HERE, THERE = [4.84, 45.76], [3.06, 50.63]  # longitude and latitude


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return save


def cased(content):
    header, _, rows = content.partition("\n")
    return [f"{spelled}\n{rows}" for spelled in (header, header.lower(), header.upper())]


def requested(log):
    return [log.metric.names[node] for node in log.requests]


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


def test_a_cell_of_large_numbers_is_on_a_plane_and_flags_settle_small_ones(saved):
    assert read_log(saved("geom\nPOINT (900 0)\nPOINT (903 4)")).metric.distances[0, 1] == 5
    log = read_log(saved("geom\nPOINT (0 0)\nPOINT (3 4)"), x="geom", y="geom")
    assert log.metric.distances[0, 1] == 5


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


def test_names_can_be_left_out(saved):
    path = saved("customer_name,lat,lon\nA,45.76,4.84\nB,50.63,3.06")
    assert read_log(path).metric.names == ["A", "B"]
    assert read_log(path, place="none").metric.names == ["45.7600, 4.8400", "50.6300, 3.0600"]
    with pytest.raises(ValueError, match="no positions to use"):
        read_log(saved("city\nLyon\nLille"), place="none")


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


def test_a_city_is_found_on_a_map_that_adds_its_state(saved):
    log = read_log(saved("city\nchicago"), metric=read_metric("us-cities"))
    assert requested(log) == ["Chicago, IL"]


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


CITY = [f"42.3{i},-71.0{i}" for i in range(1, 8)]


@pytest.mark.parametrize("mark", ["0,0", "-1,-1", "0.0,-71.05", "1,1", "90,180", "2e-8,2e-8"])
def test_a_stand_in_is_dropped(saved, mark):
    path = saved("\n".join(["lat,lon", *CITY[:3], mark, *CITY[3:]]))
    log = read_log(path)
    assert (log.metric.n, [row for row, _ in log.dropped]) == (7, [5])
    assert "stand-in" in str(log)
    assert (metric := read_metric(path)).n == 7 and "stand-in" in " ".join(metric.notes)


def test_a_stand_in_on_a_national_grid(saved):
    log = read_log(saved("x,y\n1160000,1900000\n0,0\n1170000,1860000\n1150000,1920000"))
    assert [row for row, _ in log.dropped] == [3]


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n0,0\n30,40\n30,40\n31,40",
        "lat,lon\n0,0\n10,10\n20,30",
        "lat,lon\n0,0\n0.3,0.4\n0.5,-0.2",
        "lat,lon\n51.48,0\n51.5,-0.12\n51.51,-0.13",
    ],
)
def test_a_real_zero_is_kept(saved, content):
    assert read_log(saved(content)).dropped == []


def test_a_stray_position_is_kept_and_pointed_out(saved):
    log = read_log(saved("\n".join(["lat,lon", *CITY * 20, "36.62,-91.69"])))
    assert log.dropped == [] and "kept: 1 of the rows, first row 142" in str(log)


def test_degrees_as_x_and_y_get_a_hint_that_works(saved):
    """At 60 degrees north, one of longitude is half of 111.2 km."""
    path = saved("X,Y\n10.5,60\n11.5,60")
    assert "give lat='Y' and lon='X'" in str(read_log(path))
    assert "give lat='Y' and lon='X'" in " ".join(read_metric(path).notes)
    for metric in (read_log(path, lat="Y", lon="X").metric, read_metric(path, lat="Y", lon="X")):
        assert metric.distances[0, 1] == pytest.approx(55.6, abs=0.01)
    assert "degrees" not in str(read_log(path, x="X", y="Y"))
    assert "degrees" not in str(read_log(saved("x,y\n0.25,0.5\n0.75,0.1")))


def test_two_towns_of_one_name_are_two_places(saved):
    path = saved("city,state\nPortland,Maine\nportland,Oregon\nBend,Oregon\nBend,\nPortland,MAINE")
    maine = "Portland, Maine"
    assert requested(read_log(path)) == [maine, "Portland, Oregon", "Bend", "Bend", maine]
    merged = read_log(path, place="city")
    assert merged.metric.n == 2 and "place='city,state'" in str(merged)
    towns = "name,state,x,y\nPortland,Oregon,0,0\nBend,Oregon,1,0\nPortland,Maine,9,0"
    log = read_log(path, metric=read_metric(saved(towns, "map.csv")))
    assert log.requests == [2, 0, 1, 1, 2]


AIRPORTS = "code,name,city,seats,lat,lon\nLYS,Rhone,Bron,7,45.76,4.84\nLIL,Nord,Lys,9,50.63,3.06"


def test_against_a_map_positions_come_first_and_then_the_column_that_has_the_names(saved):
    metric = read_metric(saved(AIRPORTS, "map.csv"))
    log = read_log(saved("location,lat,lon\nRhone,50.6,3.1\n1 Quay,45.7,4.8"), metric=metric)
    assert requested(log) == ["Nord", "Rhone"]
    log = read_log(saved("destination\nLYS\nLIL\nLYS"), metric=metric)
    assert requested(log) == ["Rhone", "Nord", "Rhone"] and "the map's 'code'" in str(log)
    assert read_log(saved("kind,hub\nbox,LIL\nbag,LYS"), metric=metric).requests == [1, 0]
    with pytest.raises(ValueError, match=r"'code' and 'city' alike.*read_metric's place="):
        read_log(saved("place\nLYS"), metric=metric)
    by_city = read_metric(saved(AIRPORTS, "map.csv"), place="city")
    assert read_log(saved("place\nLYS"), metric=by_city).requests == [1]


def test_a_map_of_another_kind_names_the_remedy(saved):
    flat = Metric.from_points([HERE, THERE])
    with pytest.raises(ValueError, match="read_metric's lat= and read_metric's lon="):
        read_log(saved("lat,lon\n45.7,4.8"), metric=flat)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("id,capacity,lat,lon", ["S1", "S2"]),
        ("stop_id,stop_name,stop_lat,stop_lon", ["20", "35"]),
        ("stop_name,location_type,lat,lon", ["S1", "S2"]),
        ("name,district,lat,lon", ["S1", "S2"]),
    ],
)
def test_what_names_the_nodes_of_a_map(saved, header, names):
    for content in cased(f"{header}\nS1,20,45.76,4.84\nS2,35,50.63,3.06"):
        assert read_metric(saved(content)).names == names


def test_a_wide_title_does_not_make_points_a_matrix(saved):
    metric = read_metric(saved("depots,,,as of May\nindex,x,y,crew\n1,10,20,5\n2,13,24,5"))
    assert metric.distances[0, 1] == 5


def test_names_with_spaces_in_a_spaced_header_are_refused(saved):
    with pytest.raises(ValueError, match="5 words, but its rows have 4"):
        read_metric(saved("SITE NO. X Y LOAD\n1 0 0 9\n2 3 4 8\n"), "points")


def test_a_count_is_no_length_unless_the_user_says_so(saved):
    path = saved("origin,destination,trips\nA,B,900\nB,C,3")
    with pytest.raises(ValueError, match=r"length='trips'.*length='none'"):
        read_metric(path)
    assert read_metric(path, length="trips").distances[0, 2] == 903
    assert read_metric(path, length="none").distances[0, 2] == 2
    both = read_metric(saved("start_time,from_id,to_id,duration,distance\n08:00,A,B,60,900"))
    assert both.distances[0, 1] == 900 and "'duration'" in " ".join(both.notes)


def test_edges_whose_ends_have_other_names(saved):
    path = saved("distance,depot,DestinationName,demand\n6,D,A,50\n13,D,B,30")
    with pytest.raises(ValueError, match="ends='FROM,TO'"):
        read_metric(path)
    assert read_metric(path, ends="depot,DestinationName").distances[1, 2] == 19


def test_a_row_counts_as_its_weight(saved):
    path = saved(f"date,city,quantity\n{LATE},A,2\n{EARLY},B,3\n{LATE},C,0\n{LATE},D,\n{LATE},E,-1")
    assert "weight='quantity'" in str(read_log(path))
    log = read_log(path, weight="quantity")
    assert (requested(log), log.times) == (list("BBBAA"), [EARLY] * 3 + [LATE] * 2)
    assert [row for row, _ in log.dropped] == [4, 5, 6]
    np.testing.assert_equal(log.seconds, [0, 0, 0, 3600, 3600])
    for cell, message in (("1.5", "whole numbers"), ("1e12", "the limit is 10,000,000")):
        with pytest.raises(ValueError, match=message):
            read_log(saved(f"city,n\nA,{cell}"), weight="n")


def test_weights_decide_where_grouping_puts_a_node(saved):
    path = saved("x,y,n\n10,5,1\n11,5,1\n12,5,50")
    assert read_log(path, nodes=1, weight="n").metric.coordinates.tolist() == [[12, 5]]


@pytest.mark.parametrize(
    ("first", "missing", "last"),
    [
        ("1999-05-01 08:00", "0001-01-01 00:00", "2003-05-01 08:00"),
        ("1999-05-01", "9999-12-31", "2003-05-01"),
        ("5/13/1999", "1/1/0001", "5/14/2003"),
        ("13 May 1999", "1 Jan 0001", "14 May 2003"),
        ("13 May 1999", "31 Dec 9999", "14 May 2003"),
    ],
)
def test_a_stand_in_for_a_date_is_a_dropped_row(saved, first, missing, last):
    log = read_log(saved(f"date,city\n{last},Dijon\n{missing},Caen\n{first},Brest\n"))
    assert [log.metric.names[node] for node in log.requests] == ["Brest", "Dijon"]
    assert [row for row, _ in log.dropped] == [3]


def test_midnight_without_a_colon_is_no_stand_in_for_a_date(saved):
    rows = "15-May-01 0001,Dijon\n14 May 1999 0001,Caen\n13 May 1999 0000,Brest\n"
    log = read_log(saved(f"date,city\n{rows}"))
    assert [log.metric.names[node] for node in log.requests] == ["Brest", "Caen", "Dijon"]
