"""A finding as data, the one rule for its strength, and its sentence."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from spatialinteract.core.errors import counted
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.sentences import describe_p

Kind: TypeAlias = Literal["response", "difference", "number", "habitat", "range", "site", "other"]
Strength: TypeAlias = Literal["firm", "tentative", "not found", "cannot tell"]
# A headline speaks for its result. So does a blank, which says that nothing was found.
Role: TypeAlias = Literal["headline", "blank", "detail"]

ENOUGH_ANIMALS = 6  # the fewest whose unanimity passes a sign test
ENOUGH_CAMERAS = 20
SLIGHT = 1.5  # a ratio within this factor of 1 is no large effect


class Evidence(NamedTuple):
    """What a finding rests on.

    Attributes
    ----------
    replicates, unit
        The independent animals, groups or cameras.
    p_adjusted
        Of its test, adjusted within the analysis; NaN if no test could be made. It is None for an
        estimate, such as a density, which has no test.
    low, high
        The 95% limits of the effect as a ratio, or of an estimate as multiples of it.
    robust
        Whether it keeps its direction and an unadjusted p of 0.05 with any one replicate left out.
    fewest
        For a difference, the replicates of its smallest class.
    """

    replicates: int
    unit: str = "animal"
    p_adjusted: float | None = None
    low: float = math.nan
    high: float = math.nan
    robust: bool = False
    fewest: int | None = None

    @property
    def is_enough(self) -> bool:
        """Whether there are enough replicates for a firm answer."""
        count = self.replicates if self.fewest is None else self.fewest
        return count >= (ENOUGH_CAMERAS if self.unit == "camera" else ENOUGH_ANIMALS)

    @property
    def is_narrow(self) -> bool:
        """Whether the whole interval lies near 1."""
        return self.low >= 1 / SLIGHT and self.high <= SLIGHT

    def __str__(self) -> str:
        tested = self.p_adjusted is not None and not math.isnan(self.p_adjusted)
        test = f"; adjusted {describe_p(self.p_adjusted or 0)}" if tested else ""
        return counted(self.replicates, self.unit) + test


@dataclass(frozen=True)
class Finding:
    """One thing that a result says.

    Attributes
    ----------
    claim, effect
        What is so, and by how much.
    subject
        The species, animal or pair of which it is said.
    evidence
        None for a plain description, which has no strength.
    caution
        A warning that could change this finding.

    Examples
    --------
    >>> seen = Evidence(replicates=4, p_adjusted=0.012, low=1.2, high=3.1, robust=True)
    >>> found = Finding("difference", "Males range farther", "90% more ground", evidence=seen)
    >>> found.strength, found.sentence
    ('tentative', 'Males range farther: 90% more ground (4 animals; adjusted p = 0.012).')
    """

    kind: Kind
    claim: str
    effect: str = ""
    subject: str = ""
    evidence: Evidence | None = None
    caution: str = ""
    role: Role = "detail"

    @property
    def strength(self) -> Strength | None:
        """How far it can be trusted, by the one rule for all analyses."""
        if (seen := self.evidence) is None:
            return None
        sound = seen.is_enough and not self.caution
        if seen.p_adjusted is None:
            return "firm" if sound and seen.is_narrow else "tentative"
        if seen.p_adjusted <= SIGNIFICANCE:
            return "firm" if sound and seen.robust else "tentative"
        tested = not math.isnan(seen.p_adjusted)
        return "not found" if tested and sound and seen.is_narrow else "cannot tell"

    @property
    def sentence(self) -> str:
        """The finding in words."""
        text = self.claim
        if self.effect or self.evidence:
            text += f": {self.effect}" * bool(self.effect)
            text += f" ({self.evidence})." if self.evidence else "."
        return f"{text} {self.caution}".rstrip()


def stated(kind: Kind, *sentences: str, role: Role = "detail", subject: str = "") -> list[Finding]:
    """Make findings of whole sentences."""
    return [Finding(kind, text, subject=subject, role=role) for text in sentences]


def led_by(kind: Kind, sentences: Iterable[str], headlines: int = 1) -> list[Finding]:
    """Make findings of whole sentences that come in order of importance."""
    return [
        Finding(kind, text, role="headline" if place < headlines else "detail")
        for place, text in enumerate(sentences)
    ]
