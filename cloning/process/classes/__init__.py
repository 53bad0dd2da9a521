"""The classes of a process whose rules cannot all be undone, and the search for the fastest.

A *class* is a largest set of configurations that can all reach one another. The SCGF is that of the fastest class that
the start reaches, with every trajectory that leaves it discarded (Seneta, Non-negative Matrices and Markov Chains,
chapter 1). `sealing` tells classes apart and shuts their exits, and `search` looks among them.
"""
