"""The memory that an estimate will need, beyond the network itself."""

from cloning.chain import StoredChain
from cloning.implicit_mover import ImplicitChain
from cloning.lineages import BLOCKS
from cloning.preparation import SHARED_FROM_LINKS
from cloning.settings import Settings
from cloning.tables import record_words


def bytes_on_machine(chain: StoredChain | ImplicitChain, settings: Settings, ranks: int, ranks_here: int) -> int:
    """For a machine that holds `ranks_here` of the `ranks`."""
    ledger = 3 + len(chain.observables)
    state = 1 if isinstance(chain, StoredChain) else chain.words + 1
    per_walker = 8 * (3 * (state + ledger) + 2 * BLOCKS * ledger + 4)
    population = per_walker * (settings.walkers or 1 << 15) * ranks_here // max(1, ranks // settings.replicas)
    if isinstance(chain, ImplicitChain):
        return population
    nodes, links = len(chain.offsets) - 1, len(chain.heads)
    on_links = sum(observable.on_links for observable in chain.observables)
    link_terms = chain.weights is not None or on_links > 0 or chain.has_passages
    per_link = 12 + 8 * (on_links + link_terms) + 48 * chain.has_passages + 160 * bool(settings.fluxes)
    tables = links * per_link + nodes * 8 * (6 + record_words(len(chain.observables) - on_links))
    return population + tables * (1 if links >= SHARED_FROM_LINKS else ranks_here)
