from ._route import Alternatives as Alternatives
from ._route import Check as Check
from ._route import Frontier as Frontier
from ._route import Route as Route
from ._router import Router as Router
from .batches._batch import route_many as route_many
from .batches._matrix import Matrix as Matrix
from .network._network import Network as Network
