"""Feederpact for notebooks and scripts. The names here are public; everything else that we ship is private."""

from feederpact._errors import InputError, RunError
from feederpact._functions import backtest, make_folder, run_day, solve_central
from feederpact._results import BacktestResult, CentralResult, DayResult, Figures, Limit, LivedFigures

__all__ = [
    "BacktestResult",
    "CentralResult",
    "DayResult",
    "Figures",
    "InputError",
    "Limit",
    "LivedFigures",
    "RunError",
    "backtest",
    "make_folder",
    "run_day",
    "solve_central",
]

# Tracebacks and pickles then hold the public names, which stay.
for _name in __all__:
    globals()[_name].__module__ = __name__
del _name
