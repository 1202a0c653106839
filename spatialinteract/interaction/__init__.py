"""Whether two animals, or two types of point, keep closer or farther apart than chance."""

from spatialinteract.interaction.contacts.find import find_contacts
from spatialinteract.interaction.contacts.result import Contacts
from spatialinteract.interaction.envelopes.all_pairs import pairwise_tests
from spatialinteract.interaction.envelopes.one_pair import envelope_test
from spatialinteract.interaction.envelopes.result import EnvelopeTest, PairwiseTests
from spatialinteract.interaction.patterns.intensity_fit import IntensityFit, fit_intensity
from spatialinteract.interaction.patterns.summaries import CrossJ, CrossK, cross_j, cross_k
from spatialinteract.interaction.simulate import simulate_pair

__all__ = [
    "Contacts",
    "CrossJ",
    "CrossK",
    "EnvelopeTest",
    "IntensityFit",
    "PairwiseTests",
    "cross_j",
    "cross_k",
    "envelope_test",
    "find_contacts",
    "fit_intensity",
    "pairwise_tests",
    "simulate_pair",
]
