"""A user's small log and map, and a reader of the CSV files that commands write."""

import csv
from pathlib import Path

LOG = "site,x,y,date\nHome,0,0,2020-01-01\n" + "".join(
    f"=1+1,3,4,2020-01-0{day}\n" for day in range(2, 7)
)
TOWNS = 'name,lat,lon,people\n"West, AB",0,8,10\nMid,0,8.5,10\nEast,0,9,{}\n'
HALF_DEGREE = 111.195 / 2


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
