"""A process's charted guides, on the counts of its states: for long times, and for each stage of a `horizon`."""
