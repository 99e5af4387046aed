"""The circular-economy figures of a solution, over the whole horizon. docs/figures.md defines them."""

import numpy as np

from clsc.results.mass import Goods, Trace
from clsc.solver.tolerances import FEASIBLE


def _collection_rate(goods: Goods) -> float:
    """By weight, if pieces and materials both come back: those can't be added."""
    net, ledger = goods.net, goods.ledger
    collected = (ledger.states.probability @ ledger.values["activity"])[net["sale_take_back"]]
    available, item = ledger.states.probability @ ledger.returns, net["sale_component"]
    is_mixed = len(set(net["kind"][item[available > 0]] == "material")) > 1
    each = np.nan_to_num(net["weight_kg"][item]) if is_mixed else np.ones(len(item))
    rate = (collected @ each) / (available @ each) if available.any() else np.nan
    return 1.0 if abs(rate - 1) <= FEASIBLE else rate


def circular_figures(goods: Goods) -> dict[str, float]:
    net, trace = goods.net, Trace(goods)
    disposes = goods.disposes[trace.process]
    # Goods leave the network where a process gives less weight than it takes: a sale gives none.
    used_up = trace.takes * (1 - np.divide(trace.given, trace.taken, out=np.ones(len(trace.kg)), where=trace.taken > 0))
    _, reused, recycled = trace.kg_of(used_up.clip(0) * ~disposes) + trace.kg_left()
    sells = np.isin(trace.process, net["sale_sell"])
    sold, landfilled = (
        trace.kg * own @ trace.amounts.probability[trace.amounts.terms.row] for own in (sells, disposes)
    )
    made = np.isin(net["port_component"][trace.port], goods.unweighed) & ~trace.takes & goods.recovers[trace.process]
    is_blind = bool((trace.taken[made] == 0).any())  # neither what it takes nor what it gives is weighed
    return {
        "collection_rate": _collection_rate(goods),
        "reused_kg": np.nan if is_blind else reused,
        "recycled_kg": recycled,
        "landfilled_kg": np.nan if (trace.kg[disposes] == 0).any() else landfilled,
        "recovered_content": trace.kg_of(sells)[0] / sold if sold and trace.kg[sells].all() else np.nan,
    }
