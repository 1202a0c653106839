"""What the animals were doing: their states of movement, and the sites where they stayed."""

from spatialinteract.behaviour.sites.fit import find_sites
from spatialinteract.behaviour.sites.result import Sites
from spatialinteract.behaviour.states.fit import fit_states
from spatialinteract.behaviour.states.result import States
from spatialinteract.behaviour.states.simulate import simulate_states

__all__ = ["Sites", "States", "find_sites", "fit_states", "simulate_states"]
