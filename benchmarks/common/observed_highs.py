"""The objectives on observed times as integer programs, for HiGHS."""

import time

import highspy
import numpy as np
from scipy import sparse

from common.peers import Answer
from qspp.model._types import Label
from qspp.routing import Network, Router
from qspp.routing.network._network import network_data
from qspp.routing.objectives._objective import Quantile


def solve_with_highs(
    network: Network, origin: Label, destination: Label, option: dict[str, float], seconds: float
) -> Answer:
    """On one thread, without turn rules. The time leaves out building the model.

    The variables are a unit flow, a threshold, and each observation's excess over the threshold:
    as a time for the CVaR, and otherwise as a binary with a big M. That M lets a late observation
    take three times as long as the fastest route's worst, which can only make the model easier.
    """
    data, ((name, level),) = network_data(network), option.items()
    s, t = (data.nodes.number("node", end) for end in (origin, destination))
    (m, n), router = data.times.times.shape, Router(network)
    big = 3 * router.sampled_times(router.route(origin, destination)).max()
    ends = np.r_[data.tail, data.head], np.r_[0:m, 0:m]
    flow = sparse.csr_array((np.repeat([1.0, -1.0], m), ends), shape=(len(data.nodes), m))
    supply = np.zeros(len(data.nodes))
    supply[[s, t]] = 1, -1
    excess = sparse.eye_array(n) * (1 if name == "cvar" else big)
    A = sparse.block_array(
        [
            [flow, None, None],
            [sparse.csr_array(data.times.times.T), -np.ones((n, 1)), -excess],
            [None, None, np.ones((1, n))],
        ],
        format="csc",
    )
    late = Quantile(level).tail(n) if name == "quantile" else np.inf
    each = {"quantile": 0.0, "cvar": 1 / ((1 - level) * n or 1), "deadline": 1 / n}[name]
    low, high = (level, level) if name == "deadline" else (0, np.inf)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = A.shape
    model.col_cost_ = np.r_[np.zeros(m), name != "deadline", np.full(n, each)]
    model.col_lower_ = np.r_[np.zeros(m), low, np.zeros(n)]
    shut = data.closed | (data.zones[data.head] & (data.head != t))
    model.col_upper_ = np.r_[~shut, high, np.full(n, np.inf if name == "cvar" else 1)]
    model.row_lower_ = np.r_[supply, np.full(n + 1, -np.inf)]
    model.row_upper_ = np.r_[supply, np.zeros(n), late]
    model.a_matrix_.start_, model.a_matrix_.index_ = A.indptr, A.indices
    model.a_matrix_.value_ = A.data
    model.integrality_ = list(map(highspy.HighsVarType, [1] * m + [0] + [int(name != "cvar")] * n))

    highspy.Highs.resetGlobalScheduler(True)  # Or it may refuse the number of threads.
    solver = highspy.Highs()
    settings = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 0.0,
        "time_limit": float(seconds),
    }
    for setting in settings.items():
        solver.setOptionValue(*setting)
    solver.passModel(model)
    start = time.perf_counter()
    solver.run()
    proved, info = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, solver.getInfo()
    spent = time.perf_counter() - start
    return Answer(proved, info.objective_function_value, info.mip_dual_bound, spent)
