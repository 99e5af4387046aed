"""The circular-economy figures of a solution, over the whole horizon. docs/figures.md defines them."""

import numpy as np

from clsc.results.mass import Goods, Trace
from clsc.solver.tolerances import FEASIBLE


def circular_figures(goods: Goods) -> dict[str, float]:
    net, states, trace = goods.net, goods.ledger.states, Trace(goods)
    activity, available = (
        states.probability @ goods.ledger.values["activity"],
        states.probability @ goods.ledger.returns,
    )
    collected = activity[net["sale_take_back"]].sum() / available.sum() if available.any() else np.nan
    landfills = goods.landfills[trace.process]
    # Goods leave the network where a process gives less weight than it takes: a sale gives none.
    used_up = trace.takes * (1 - np.divide(trace.given, trace.taken, out=np.ones(len(trace.kg)), where=trace.taken > 0))
    _, reused, recycled = trace.kg_of(used_up.clip(0) * ~landfills) + trace.kg_left()
    sells = np.isin(trace.process, net["sale_sell"])
    sold, landfilled = (
        trace.kg * own @ trace.amounts.probability[trace.amounts.terms.row] for own in (sells, landfills)
    )
    made = np.isin(net["port_component"][trace.port], goods.unweighed) & ~trace.takes & goods.recovers[trace.process]
    is_blind = bool((trace.taken[made] == 0).any())  # neither what it takes nor what it gives is weighed
    return {
        "collection_rate": 1.0 if abs(collected - 1) <= FEASIBLE else collected,
        "reused_kg": np.nan if is_blind else reused,
        "recycled_kg": recycled,
        "landfilled_kg": np.nan if (trace.kg[landfills] == 0).any() else landfilled,
        "recovered_content": trace.kg_of(sells)[0] / sold if sold and trace.kg[sells].all() else np.nan,
    }
