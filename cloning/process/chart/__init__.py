"""One guide for all the phases of a process, fitted to configurations from all over a *chart* of its counts.

`grid` lays out the chart, `survey` finds configurations, and `fitting` takes a guide one step back in time on those.
`steady` repeats that until nothing changes, and `horizon` keeps the guide of each step.
"""
