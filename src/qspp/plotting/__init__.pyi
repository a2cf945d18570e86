from ._frontier import plot_frontier as plot_frontier
from ._path import plot_path as plot_path
from ._progress import plot_progress as plot_progress
from ._reach import plot_reach as plot_reach
from ._route import plot_route as plot_route
from ._times import plot_times as plot_times
