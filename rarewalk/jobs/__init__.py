"""Jobs: a run file's points, shared among ranks, checkpointed, and saved in a folder that the job alone holds."""
