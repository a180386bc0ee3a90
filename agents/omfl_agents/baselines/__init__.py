"""The built-in algorithms, one to a file, and the table that lists them.

To add one, write a subclass of `base.Baseline` in a file of its own, and add it to `BASELINES`. It
needs a `name`, a `summary` and `act`, which takes a batch of observations and returns an action for
each. If it also has a static method `grid(split)`, which lists the values of its settings as in
`Grid({"factor": [1, 2, 4]})`, then `NAME-tuned` is an agent too. `tests/toy_baseline.py` is a whole
example.
"""

from omfl_agents.baselines.base import Baseline
from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.baselines.dga import DGA
from omfl_agents.baselines.forecast import Forecast
from omfl_agents.baselines.hst_dga import HstDGA
from omfl_agents.baselines.lookahead import Lookahead
from omfl_agents.baselines.marking import Marking
from omfl_agents.baselines.minimax import BestOnline, MinimaxPlayer
from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.baselines.random import Random
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.baselines.replan import Replan
from omfl_agents.baselines.stay import Stay

BASELINES: list[type[Baseline]] = [
    Stay,
    MoveOnce,
    Random,
    DGA,
    RentOrBuy,
    Replan,
    Forecast,
    Lookahead,
    Clairvoyant,
    MinimaxPlayer,
    BestOnline,
    HstDGA,
    Marking,
]
