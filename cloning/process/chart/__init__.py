"""A process's charted guides, on the counts of its states: one for long times, and one for each stage of a `horizon`."""
