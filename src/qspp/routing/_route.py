"""What a query on a road network returns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from qspp.model._listing import listed
from qspp.model._result import Status, Summary, method_line, status_lines
from qspp.model._types import Floats, Label
from qspp.routing.network._shapes import Shapes
from qspp.routing.objectives._check import CrossCheck
from qspp.routing.objectives._objective import Objective
from qspp.routing.trips._roadside import part_of_line
from qspp.routing.trips._snapping import End


@dataclass(frozen=True, kw_only=True)
class Check:
    """How a route fares on a router's `check_samples`. The fields are those of a `Route`."""

    observations: int
    mean: float
    sd: float
    p95: float
    days: int | None = None
    observed_share: float | None = None
    quantile: float | None = None
    cvar: float | None = None
    late_share: float | None = None


@dataclass(frozen=True, kw_only=True)
class Route(Summary):
    """The answer to one query. It has the fields of `qspp.Result`, and more.

    Attributes
    ----------
    status, lower_bound, gap, method, seconds, compile_seconds, nodes, interrupted, history
        As in `qspp.Result`.
    cost
        The route's value under the objective, or inf without a route.
    arcs, vertices
        The route, as link ids and as node ids. Empty without one. An end or a stop inside a link
        is among the `vertices` as the text ``POINT (x y)``.
    parts
        With such an end or stop, the share of each of the `arcs` that is driven.
    via
        The stops, as among the `vertices`.
    budget_use
        The route's total of each weight that has a budget.
    reason
        Why there is no route, unless the trip has just two ends and no way between them.
    rank, overlap
        Among `Alternatives`: its place from 1, and the largest share of an earlier one that it
        drives too.
    objective
        What was minimised, in words.
    weight
        The column that gave the link costs, or "sample mean".
    link_cost, turn_cost
        The sums over the route's links and over its turns. None without a route.
    mean, sd
        Of the travel time, with samples or a covariance. The mean includes the turn costs.
    p95
        With samples, the 95th percentile of the route's observed times.
    observations, days
        With samples, how many there are, and on how many dates if they have stamps.
    observed_share
        With samples, the share of the route's total time that was measured, and not filled in.
    quantile, cvar, late_share
        The route's value under the router's `quantile`, `cvar` or `deadline`. The fastest route
        has it too.
    origin_distance, destination_distance
        For an end that was given as a point, how far it was moved: in metres on the globe, and
        otherwise in the coordinates' unit.
    check
        With `check_samples`, the same figures on those.
    cross_check
        If the router has that option, whether the gain over the fastest route held on other days.
    fastest
        Under any objective but the mean, the route with the least mean, for comparison.
    names
        What a graph calls each of the `vertices` besides its id, if it does.
    """

    gap: float
    arcs: list[Label]
    vertices: list[Label]
    objective: str
    weight: str
    link_cost: float | None = None
    turn_cost: float | None = None
    mean: float | None = None
    sd: float | None = None
    p95: float | None = None
    observations: int | None = None
    days: int | None = None
    observed_share: float | None = None
    quantile: float | None = None
    cvar: float | None = None
    late_share: float | None = None
    origin_distance: float | None = None
    destination_distance: float | None = None
    via: list[Label] | None = None
    parts: list[float] | None = None
    budget_use: dict[str, float] | None = None
    reason: str | None = None
    rank: int | None = None
    overlap: float | None = None
    check: Check | None = None
    cross_check: CrossCheck | None = None
    fastest: "Route | None" = field(default=None, repr=False)
    names: list[str] | None = field(default=None, repr=False)
    _path: tuple[int, ...] = field(default=(), repr=False)
    _behind: tuple[float, ...] = field(default=(), repr=False)
    _objective: Objective | None = field(default=None, repr=False)
    _ends: tuple[End, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        lines = status_lines(self, 12, has_path=bool(self.vertices))
        lines += [*_reason(self.reason), *_setting(self)]
        if self.observed_share is not None:
            lines.append(f"observed  {_percent(self.observed_share)} of the route's time")
        if self.late_share is not None and self.observations:
            late = round(self.late_share * self.observations)
            lines.append(f"late      in {late:,} of {self.observations:,} observations")
        if self.turn_cost:
            lines.append(
                f"of which  {self.link_cost:.12g} on links, {self.turn_cost:.12g} on turns"
            )
        lines += [
            f"uses      {use:.12g} of {name}" for name, use in (self.budget_use or {}).items()
        ]
        if self.vertices:
            lines.append(f"vertices  {_stops(self)}")
            if self.names:
                lines.append(f"names     {listed(' -> ', self.names)}")
            lines.append(f"links     {listed(', ', _links(self))}")
        lines.append(method_line(self))
        return _joined(lines + _comparison(self) + _cross_check(self))


@dataclass(frozen=True, kw_only=True)
class Alternatives:
    """The best routes of one trip, in order.

    Attributes
    ----------
    status
        Optimal when the list is proved, even if it is shorter than was asked for. Infeasible when
        there is no route. At a limit, each route's own status says whether its place is proved.
    routes
        The best first.
    bound
        No route outside the list costs less: inf if there is none. With `max_overlap`, none that
        could come next.
    reason
        As in `Route`.
    seconds, compile_seconds, interrupted
        As in `qspp.Result`, for the whole list.
    """

    status: Status
    routes: list[Route]
    bound: float
    seconds: float
    interrupted: bool
    compile_seconds: float = 0.0
    reason: str | None = None

    def __str__(self) -> str:
        lines = [f"status    {self.status}", *_reason(self.reason)]
        if self.status is Status.LIMIT:
            lines.append(f"bound     {self.bound:.12g}, on any other route")
        if not self.routes:
            return _joined(lines)
        if self.bound == math.inf:
            lines[0] += ": there is no other route"
        figures = [_ranked_figures(route, self.routes[0]) for route in self.routes]
        figures = _with_shares(figures, self.routes)
        rows = [[str(k), *map(_number, row.values())] for k, row in enumerate(figures, 1)]
        for row, route in zip(rows, self.routes, strict=True):
            row.append("-" if route.overlap is None else f"{route.overlap:.2f}")
        table = _aligned([["route", *figures[0], "overlap"], *rows])
        lines += [*_setting(self.routes[0]), "", *table, ""]
        parallel = len({tuple(route.vertices) for route in self.routes}) < len(self.routes)
        for route in self.routes:
            lines.append(f"{route.rank:<5}   {_stops(route)}")
            lines += [f"        links {listed(', ', _links(route))}"] * parallel
        return _joined(lines + _cross_check(self.routes[0]))


@dataclass(frozen=True, kw_only=True)
class Frontier:
    """The routes that minimise ``mean + L * variance`` for some L.

    Attributes
    ----------
    status
        Optimal when the list is proved complete. At a limit, routes may be missing or beaten.
    routes
        From the fastest to the steadiest. Each one's `cost` is its value at its own entry of
        `variance_weights`.
    variance_weights
        The L from which each route is the best of the list, until the next one takes over.
    complete_up_to
        The list is proved to hold a best route for every L below this: inf when it is complete.
    seconds, compile_seconds, interrupted
        As in `qspp.Result`, for the whole frontier.
    reason
        As in `Route`.
    """

    status: Status
    routes: list[Route]
    variance_weights: list[float]
    complete_up_to: float
    seconds: float
    interrupted: bool
    compile_seconds: float = 0.0
    reason: str | None = None

    def __str__(self) -> str:
        lines = [f"status    {self.status}", *_reason(self.reason)]
        if self.status is Status.LIMIT:
            lines[0] += f": proved complete only for L below {self.complete_up_to:.4g}"
        if self.routes:
            figures = _with_shares(list(map(_listed_figures, self.routes)), self.routes)
            rows = [["from L", *figures[0]]]
            for L, row in zip(self.variance_weights, figures, strict=True):
                rows.append([f"{L:.4g}", *map(_number, row.values())])
            stops = ["vertices", *map(_stops, self.routes)]
            first = self.routes[0]
            lines += [f"weight    {first.weight}", *_samples(first), *_moves(first), ""]
            lines += [f"{row}  {text}" for row, text in zip(_aligned(rows), stops, strict=True)]
        return _joined(lines)


def arc_numbers(route: Route) -> tuple[int, ...]:
    """The route in its network's own numbering."""
    return route._path


def line_of(shapes: Shapes, route: Route) -> Floats:
    """The points of a route that exists, a row each."""
    lines = list(map(shapes.line, route._path))
    for at, (begin, part) in enumerate(zip(route._behind, route.parts or (), strict=True)):
        lines[at] = part_of_line(lines[at], begin, min(1.0, begin + part), shapes.lonlat)
    points = np.concatenate(lines) if lines else places_of(shapes, route)
    return np.asarray(points[np.r_[True, (points[1:] != points[:-1]).any(axis=1)]])


def places_of(shapes: Shapes, route: Route) -> Floats:
    """Where it starts, stops and ends."""
    return np.array(
        [
            part_of_line(shapes.line(arcs[0]), behind[0], 1.0, shapes.lonlat)[0]
            if arcs
            else shapes.places[node]
            for node, arcs, behind in (end.place for end in route._ends)
        ]
    )


def end_nodes(route: Route) -> tuple[int, int]:
    """The numbers of its first and its last node, or -1 for an end inside a link."""
    return route._ends[0].node, route._ends[-1].node


def objective_of(route: Route) -> Objective | None:
    """That of the router that found it, even for the fastest route."""
    return route._objective


def doubts_of(route: Route) -> list[str]:
    """Why the points that it was asked for may be mistakes."""
    return [end.doubt for end in route._ends if end.doubt]


def _reason(reason: str | None) -> list[str]:
    return [f"reason    {reason}"] * bool(reason)


def _setting(route: Route) -> list[str]:
    """The lines on what was asked for."""
    lines = [f"objective {route.objective}"] * (route.objective != route.weight)
    lines += [f"weight    {route.weight}", *_samples(route), *_moves(route)]
    return lines + [f"via       {listed(', ', route.via or ())}"] * bool(route.via)


def _samples(route: Route) -> list[str]:
    return [] if route.observations is None else [f"samples   {_counted(route, 'observation')}"]


def _counted(figures: Route | Check, noun: str) -> str:
    count, days = figures.observations, figures.days
    dated = "" if days is None else f" on {days:,} day{'s' * (days != 1)}"
    return f"{count:,} {noun}{'s' * (count != 1)}{dated}"


def _percent(share: float) -> str:
    """It is rounded down, so that 100% is all."""
    return f"{math.floor(round(1000 * share, 6)) / 10:g}%"


def _links(route: Route) -> list[str]:
    pairs = zip(route.arcs, route.parts or [1.0] * len(route.arcs), strict=True)
    return [f"{link}" if part == 1 else f"{100 * part:.3g}% of {link}" for link, part in pairs]


def _moves(route: Route) -> list[str]:
    return [f"snapped   {end.move}" for end in route._ends if end.move]


def _comparison(route: Route) -> list[str]:
    """A table for the route's own data and one for its check, each after an empty line."""
    fastest, objective = route.fastest, route._objective
    if fastest is not None and not fastest.vertices:
        fastest = None
    same = fastest is not None and bool(route.vertices) and fastest._path == route._path
    shown = {"this route": route} if route.vertices else {}
    if fastest is not None and not same:
        shown["fastest"] = fastest
    lines = []
    if timed := {name: each for name, each in shown.items() if each.mean is not None}:
        lines += ["", *_table(timed, objective)]
    if checks := {name: each.check for name, each in shown.items() if each.check is not None}:
        count = _counted(next(iter(checks.values())), "check observation")
        lines += ["", f"On the {count}:", *_table(checks, objective)]
    if same:
        return [*lines, "", "This is also the fastest route."]
    return lines if fastest is None else [*lines, "", f"fastest   {_stops(fastest)}"]


def _cross_check(route: Route) -> list[str]:
    if (check := route.cross_check) is None:
        return []
    changes = np.subtract(check.costs, check.fastest_costs).tolist()
    rows = [["part", *map(str, range(1, len(changes) + 1)), "mean"]]
    for name, costs in {"chosen": check.costs, "fastest": check.fastest_costs}.items():
        rows.append([name, *map(_number, [*costs, float(np.mean(costs))])])
    rows.append(["change", *(_number(change, "+") for change in [*changes, 0 - check.gain])])
    verdict = "The gain holds" if check.holds else "No gain holds, so prefer the fastest route"
    better = f"better in {sum(change < 0 for change in changes)} of {len(changes)} parts"
    limited = "" if check.proved else " A limit stopped some of these searches."
    split = "days" if check.by_days else "observations"
    return [
        "",
        f"Cross-check, on each part of the {split} with routes chosen on the others:",
        *_aligned(rows),
        f"{verdict}: {better}. This route was chosen for {check.same_route} of them.{limited}",
    ]


def _with_shares(
    figures: list[dict[str, float | None]], routes: Iterable[Route | Check]
) -> list[dict[str, float | None]]:
    """With one more column, unless every route was measured in full."""
    shares = [100 * route.observed_share for route in routes if route.observed_share is not None]
    if min(shares, default=100) == 100:
        return figures
    return [row | {"% observed": share} for row, share in zip(figures, shares, strict=True)]


def _table(shown: Mapping[str, Route | Check], objective: Objective | None) -> list[str]:
    figures = _with_shares([_figures(each, objective) for each in shown.values()], shown.values())
    rows = [["", *figures[0]]]
    rows += [[name, *map(_number, row.values())] for name, row in zip(shown, figures, strict=True)]
    if len(figures) > 1:
        pairs = zip(*(row.values() for row in figures), strict=True)
        changes = [None if a is None or b is None else a - b for a, b in pairs]
        rows.append(["change", *(_number(change, "+") for change in changes)])
    return _aligned(rows)


def _figures(route: Route | Check, objective: Objective | None) -> dict[str, float | None]:
    figures = {"mean": route.mean, "sd": route.sd}
    if route.p95 is not None:
        figures["observed 95th pct"] = route.p95
    if objective is None or objective.figure is None:
        return figures
    if route.late_share is None:
        return figures | {objective.heading: getattr(route, objective.figure)}
    return figures | {f"% {objective.heading}": 100 * route.late_share}


def _listed_figures(route: Route) -> dict[str, float | None]:
    checked = {} if route.check is None else _figures(route.check, route._objective)
    renamed = {f"check {name.removeprefix('observed ')}": x for name, x in checked.items()}
    return _figures(route, None) | renamed


def _ranked_figures(route: Route, best: Route) -> dict[str, float | None]:
    figures: dict[str, float | None] = {"cost": route.cost, "extra": route.cost - best.cost}
    if route.mean is not None:
        figures |= _listed_figures(route)
    use = {f"{name} used": use for name, use in (route.budget_use or {}).items()}
    return figures | use


def _stops(route: Route) -> str:
    return listed(" -> ", route.vertices)


def _joined(lines: list[str]) -> str:
    """The lines as one text, to which a line break in a user's name cannot add another."""
    return "\n".join(line.replace("\n", "\\n") for line in lines)


def _number(value: float | None, sign: str = "") -> str:
    if value is None:
        return "undefined"
    return f"{value:{sign}.3f}" if value == 0 or 0.1 <= abs(value) < 1e9 else f"{value:{sign}.3g}"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines of a table, with its first column flush left and the others flush right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["   ".join([name.ljust(first), *map(str.rjust, row, widths)]) for name, *row in rows]
