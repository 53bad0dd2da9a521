"""A process with a `Timetable`, under the steady process's guides, movers and search for phases.

`laps` fits charted guides that change through the period, and `period_map` carries them over many periods at once.
`mover` runs each stage as a steady process. `explorer` and `chain` put those into the steady pipeline.
"""
