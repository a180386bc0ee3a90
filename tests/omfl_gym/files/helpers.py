"""Sample data and helpers that several of the readers' test files share."""

import pandas as pd

EARLY, LATE = "2024-03-01 08:00", "2024-03-01 09:00"
HERE, THERE = [4.84, 45.76], [3.06, 50.63]  # longitude and latitude


def tsplib(kind, body, n=4):
    return f"NAME : box\nTYPE: TSP\nDIMENSION: {n}\nEDGE_WEIGHT_TYPE : {kind}\n{body}\nEOF\n"


def explicit(layout, numbers):
    return tsplib("EXPLICIT", f"EDGE_WEIGHT_FORMAT: {layout} \nEDGE_WEIGHT_SECTION\n{numbers}")


def frame(**columns):
    return pd.DataFrame({"date": "2021-05-01", "city": ["Ash", "Elm", "Oak"]} | columns)


def cased(content):
    header, _, rows = content.partition("\n")
    return [f"{spelled}\n{rows}" for spelled in (header, header.lower(), header.upper())]


def requested(log):
    return [log.metric.names[node] for node in log.requests]
