"""Censored times, instruments, two periods, doses, ordered outcomes and clusters, as data sets."""
