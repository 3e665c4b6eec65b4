"""Finite MDPs and the other problems that are played in C."""
