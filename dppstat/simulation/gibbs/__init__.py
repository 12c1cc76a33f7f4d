"""Simulating processes with a pair interaction, perfectly or by a Markov chain."""
