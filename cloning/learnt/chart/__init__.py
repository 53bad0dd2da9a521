"""One guide for all the phases of a chain, fitted to configurations from all over a *chart* of some of its counts.

`grid` lays out the chart, and `survey` finds configurations. `fitting` takes a guide one step back in time on those and
on its own `walkers`, and `steady` repeats that until nothing changes. Each kind of chain supplies a `guide.Guide`.
"""
