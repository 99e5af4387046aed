"""What is tried on a design after its solve. Whatever becomes of a trial, the answer stands."""

from collections.abc import Callable
from typing import Any, NamedTuple

from clsc.errors import ClscError
from clsc.results.ledger import Ledger
from clsc.solver.search import Search, Stopped

_OVERTIME = 1.05  # times solver.time_limit


class Trial(NamedTuple):
    variables: dict[str, Any]
    attrs: dict[str, Any]
    warnings: list[str]


def tried(trial: Callable[[Ledger, Search], Trial], solved: Ledger, spent: float, task: str) -> Trial:
    """The solve has `spent` so many seconds."""
    try:
        return trial(solved, Search(0, _OVERTIME * solved.problem.settings.solver.time_limit - spent, quiet=True))
    except Stopped:
        return Trial({}, {}, [f"solver.time_limit left no time to {task}."])
    except ClscError as error:
        return Trial({}, {}, [f"It was not possible to {task}. {error}".replace("\n", " ")])
    except (KeyboardInterrupt, MemoryError) as error:
        stopped = {"interrupted": 1} if isinstance(error, KeyboardInterrupt) else {}
        return Trial({}, stopped, [f"The attempt to {task} was cut short."])
