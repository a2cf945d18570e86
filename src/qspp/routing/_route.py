"""What a query on a road network returns."""

from dataclasses import dataclass, field

from qspp.model._listing import listed
from qspp.model._result import Status, Summary, method_line, status_lines
from qspp.model._types import Label
from qspp.routing._columns import aligned, joined, number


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
        The route, as link ids and as node ids. Empty without one.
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
    fastest
        When the objective includes a risk, the route with the least mean, for comparison.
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
    fastest: "Route | None" = field(default=None, repr=False)
    names: list[str] | None = field(default=None, repr=False)
    _path: tuple[int, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        lines = status_lines(self, 12, has_path=bool(self.vertices))
        if self.objective != self.weight:
            lines.append(f"objective {self.objective}")
        lines.append(f"weight    {self.weight}")
        if self.turn_cost:
            lines.append(
                f"of which  {self.link_cost:.12g} on links, {self.turn_cost:.12g} on turns"
            )
        if self.vertices:
            lines.append(f"vertices  {_stops(self)}")
            if self.names:
                lines.append(f"names     {listed(' -> ', self.names)}")
            lines.append(f"links     {listed(', ', self.arcs)}")
        lines.append(method_line(self))
        if self.mean is not None:
            lines += ["", *_comparison(self)]
        return joined(lines)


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
    """

    status: Status
    routes: list[Route]
    variance_weights: list[float]
    complete_up_to: float
    seconds: float
    interrupted: bool
    compile_seconds: float = 0.0

    def __str__(self) -> str:
        lines = [f"status    {self.status}"]
        if self.status is Status.LIMIT:
            lines[0] += f": proved complete only for L below {self.complete_up_to:.4g}"
        if self.routes:
            rows = [["from L", *_figures(self.routes[0])]]
            for L, route in zip(self.variance_weights, self.routes, strict=True):
                rows.append([f"{L:.4g}", *map(number, _figures(route).values())])
            stops = ["vertices", *map(_stops, self.routes)]
            lines += [f"weight    {self.routes[0].weight}", ""]
            lines += [f"{row}  {text}" for row, text in zip(aligned(rows), stops, strict=True)]
        return joined(lines)


def arc_numbers(route: Route) -> tuple[int, ...]:
    """The route in its network's own numbering."""
    return route._path


def _comparison(route: Route) -> list[str]:
    ours, fastest = _figures(route), route.fastest
    rows = [["", *ours], ["this route", *map(number, ours.values())]]
    if fastest is None or not fastest.vertices:
        return aligned(rows)
    if fastest._path == route._path:
        return [*aligned(rows), "", "This is also the fastest route."]
    theirs = _figures(fastest)
    changes = [
        None if a is None or b is None else a - b
        for a, b in zip(ours.values(), theirs.values(), strict=True)
    ]
    rows.append(["fastest", *map(number, theirs.values())])
    rows.append(["change", *(number(change, "+") for change in changes)])
    return [*aligned(rows), "", f"fastest   {_stops(fastest)}"]


def _figures(route: Route) -> dict[str, float | None]:
    observed = {} if route.p95 is None else {"observed 95th pct": route.p95}
    return {"mean": route.mean, "sd": route.sd, **observed}


def _stops(route: Route) -> str:
    return listed(" -> ", route.vertices)
