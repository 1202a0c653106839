"""Behavioural states: a hidden Markov model of steps and turns."""
