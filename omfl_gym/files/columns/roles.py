"""The column names and the kinds of values that are evidence for each role."""

from omfl_gym.files.columns.evidence import Role
from omfl_gym.files.values.kinds import Kind

# A column such as `location_type` or `airport_fee` describes a place, but does not name one.
_PROPERTY_WORDS = (
    "type|kind|class|category|status|flag|count|size|fee|price|amount|description|desc|notes?"
    "|population|capacity|manager|phone|url|time|timezone|date|distance|accuracy|error"
)
_NON_PLACE_NAMES = (
    "(agency|driver|user|product|item|first|last|sur|file|event|operator|route|vendor) ?name"
    r"|\w*(capa|ethni|velo|electri|publi|toxi|opa|scar)city"
)
_NUMBER_SCORES = {Kind.FLOAT: 3, Kind.INTEGER: 3, Kind.EMPTY: 2}
_NAME_SCORES = {Kind.TEXT: 3, Kind.INTEGER: 2, Kind.TIME: 0, Kind.BOOLEAN: 0}

LAT = Role(
    "lat",
    ("lat|latitude|latitud|breitengrad",),
    _NUMBER_SCORES | {Kind.POSITION: 0},
    _PROPERTY_WORDS,
    compound="latitude",
)
LON = LAT._replace(
    keyword="lon", names=("lon|lng|long|longitude|longitud|längengrad",), compound="longitude"
)
X = LAT._replace(keyword="x", names=("x|easting|xcoord",), compound="")
Y = LAT._replace(keyword="y", names=("y|northing|ycoord",), compound="")
POSITION = Role(
    "place",
    ("location|position|point|geom|geometry|wkt|coordinates|coords|latlon|latlng|latlong",),
    dict.fromkeys(Kind, 0) | {Kind.POSITION: 4},
)

_SITES = "place|location|node|site"
_STATIONS = "cell|station|airport|depot"
_AREAS = "city|town|zone|district|ort|stadt"
_LABELS = "name|label"
_VAGUE = "store|region|area|origin|dest|destination|address"
PLACE = Role(
    "place",
    (_SITES, f"{_STATIONS}|{_AREAS}", f"{_LABELS}|{_VAGUE}", "stop"),
    _NAME_SCORES,
    f"{_PROPERTY_WORDS}|{_NON_PLACE_NAMES}",
    hint=r"^(from|pickup)$|\wname$",
    compound="location|station|airport|depot|city|town|district|region|address",
)
# Small areas are the fallback for a log that has no other place column.
SMALL_AREA = PLACE._replace(
    names=("neighbou?rhood|borough|precinct|ward|suburb|zip|zipcode|postcode|postalcode",),
    hint="",
    compound="",
)
# On a map, a node's own name says more than the name of the surrounding area.
NODE_NAME = PLACE._replace(names=(_SITES, _STATIONS, f"{_LABELS}|stop", _AREAS, _VAGUE))
STATE = Role(
    "place",
    ("state|st|province|prov|prefecture|bundesland|canton", "region|county", "country"),
    dict.fromkeys(Kind, 0) | {Kind.TEXT: 2, Kind.INTEGER: 1},
    _PROPERTY_WORDS,
    compound="state",
)

TIME_WORDS = "t|ts|time|date|datetime|timestamp|when|epoch|day|year"
TIME = Role(
    "time",
    (TIME_WORDS,),
    {Kind.TIME: 4, Kind.INTEGER: 3, Kind.FLOAT: 3, Kind.EMPTY: 3},
    # Durations and recurring times do not order a log.
    "(travel|trip|response|wait|waiting|service|elapsed|lead|total) time|duration"
    "|of week|week day|zone|built|birth",
    hint=r"(?<!up)(?<!candi)date$|^date|time ?stamp|(open|start|call) ?time"
    r"|\b(opened|created|started|closed|updated|converted|at|on)$",
)
WEIGHT = Role(
    "weight",
    (
        "weight|demand|quantity|qty|population|pop",
        "count|volume|orders|units|requests|calls|trips|visits|passengers|customers|households"
        "|residents|inhabitants|patients|flow|pallets|parcels|freq|frequency|rides"
        "|journeys|commuters|migrants",
    ),
    dict.fromkeys(Kind, 0) | {Kind.INTEGER: 3, Kind.FLOAT: 3},
    "id|code|type|class|density",
    hint=r"^(n|num|pop ?\d+)$|^(num|number) ",
)

_NODE = "(node|vertex|place|location|station|stop|city|zone)?"
FROM = Role(
    "ends",
    (f"(from|source|src|origin|orig|start|tail|init|input){_NODE}|node1",),
    _NAME_SCORES | {Kind.ZERO_OR_ONE: 2},
    f"{_PROPERTY_WORDS}|lat|latitude|lon|lng|long|longitude|x|y",
)
TO = FROM._replace(names=(f"(to|target|dst|destination|dest|end|head|term){_NODE}|node2",))
LENGTH = Role(
    "length",
    (
        "length|distance|dist|weight|cost|km|miles|minutes|w|d",
        "duration|time|seconds|hours|meters|metres|kilometers|kilometres",
    ),
    _NUMBER_SCORES | {Kind.TIME: 0, Kind.ZERO_OR_ONE: 3},
    "id|type|units?",
    hint="traveltime",
)
