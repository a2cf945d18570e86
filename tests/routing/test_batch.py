import itertools
import threading
import time

import numpy as np
import pytest

from qspp import InputError
from qspp.routing import Network, Router
from qspp.routing._router import fingerprint
from qspp.routing.batches import _batch, _blocks
from qspp.routing.batches._batch import route_many

TAIL, HEAD = [0, 1, 1, 2, 0, 3], [1, 2, 0, 0, 2, 0]
MINUTES = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]


def network(minutes=MINUTES, head=HEAD, **options):
    return Network(TAIL, head, {"minutes": minutes}, **options)


class Scripted(Router):
    """Runs `script(origin, progress)` before each query."""

    def __init__(self, script):
        super().__init__(network())
        self.script = script

    def route(self, origin, destination, **options):
        self.script(origin, options["progress"])
        return super().route(origin, destination, **options)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_answers_are_those_of_single_queries_in_order(threads):
    router, pairs = Router(network()), list(itertools.product(range(4), repeat=2)) * 20
    answers = list(route_many(router, np.array(pairs), threads=threads))
    expected = [router.route(*pair) for pair in pairs]
    assert [(a.status, a.cost, a.arcs) for a in answers] == [
        (e.status, e.cost, e.arcs) for e in expected
    ]
    assert list(route_many(router, [])) == []


def test_a_bad_query_loses_no_other():
    bad = [(0, 9), (None, 1), (0, 1, 2), "01", 5]
    *errors, good = route_many(Router(network()), [*bad, (0, 2)])
    assert [type(error) for error in errors] == [InputError] * len(bad)
    assert "'9' is not a node" in str(errors[0])
    assert good.cost == 3


def test_bad_arguments_are_refused_at_the_call():
    router = Router(network())
    for arguments, options, cause in [
        ((network(), []), {}, "takes a Router"),
        ((router, "queries.csv"), {}, "pairs"),
        ((router, []), {"gap": -1}, "gap"),
        ((router, []), {"client": "here"}, "client"),
    ]:
        with pytest.raises(InputError, match=cause):
            route_many(*arguments, **options)


def test_every_thread_works():
    together = threading.Barrier(3, timeout=30)
    router = Scripted(lambda origin, progress: together.wait())
    assert len(list(route_many(router, [(0, 1)] * 3, threads=3))) == 3


def test_queries_are_not_read_far_past_one_that_is_stuck(monkeypatch):
    monkeypatch.setattr(_batch, "_HELD", 50)
    monkeypatch.setattr(_blocks, "_LARGEST_BLOCK", 10)
    read = itertools.count()
    queries = ((int(number > 0), 2) for number in read)
    router = Scripted(lambda origin, progress: origin or time.sleep(0.5))
    answers = route_many(router, queries, threads=2)
    assert next(answers).cost == 3
    assert next(read) <= 50 + 6 * 10
    answers.close()


def test_leaving_early_stops_the_searches_under_way():
    begun, ended = threading.Event(), threading.Event()

    def script(origin, progress):
        try:
            while origin:
                begun.set()
                progress(None)
                time.sleep(0.005)
        finally:
            if origin:
                ended.set()

    answers = route_many(Scripted(script), [(0, 1), (1, 2)], threads=2)
    next(answers)
    assert begun.wait(30)
    answers.close()
    assert ended.wait(30)


def test_a_fault_that_is_not_the_querys_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(route_many(Scripted(lambda origin, progress: 1 / origin), [(1, 2), (0, 1)]))


def test_the_fingerprint_tells_routers_apart():
    def routers():
        samples = np.array([MINUTES, MINUTES]) + np.array([[0.5], [-0.5]])
        return [
            Router(network()),
            Router(network([*MINUTES[:-1], 7.0])),
            Router(network(head=[*HEAD[:-1], 1])),
            Router(network(link_ids=list("abcdef"))),
            Router(network(zones=[1])),
            Router(network().with_turns([(1, 2, 1)])),
            Router(network().with_turns([(1, 2, "ban")])),
            Router(network().with_turns([(1, 2, "ban")]), simple=True),
            Router(network().with_samples(samples)),
            Router(network().with_samples([MINUTES, MINUTES])),
            Router(network().with_samples(samples), sd_weight=1),
            Router(network().with_samples(samples), sd_weight=1 + 1e-9),
            Router(network().with_samples(samples), variance_weight=1),
            Router(network().with_covariance(np.eye(6))),
            Router(network().with_covariance(2 * np.eye(6))),
        ]

    prints = list(map(fingerprint, routers()))
    assert len(set(prints)) == len(prints)
    assert prints == list(map(fingerprint, routers()))
