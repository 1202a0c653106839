"""Labels that stand in for a name where an animal or its species was not identified."""

import re
from collections.abc import Collection

_UNIDENTIFIED = (
    *("unknown", "unidentified", "unidentifiable", "notidentified", "notidentifiable", "unid"),
    *("unk", "unkn", "notknown", "unclassified", "undetermined", "indeterminate", "unsure"),
    *("uncertain", "nocvresult", "animal", "unknownspecies", "unknownanimal", "unidentifiedanimal"),
    *("unidentifiedspecies", "unknownindividual", "none", "noid", "unmarked", "notmarked"),
    *("untagged", "uncollared", "unassigned", "blank", "empty", "notapplicable", "nodata"),
    *("unknownunknown", "blankblank", "indet", "needsid", "noidentification", "notspecified"),
    *("desconocido", "indeterminado", "noidentificado", "inconnu", "unbekannt", ""),
)
_VAGUE = re.compile(
    r"(other|unknown|unid(entified)?|(not|un|non)(classified|determined|recogni[sz]ed|labell?ed)"
    r"|cannot(tell|identify)|spp|species|animal|wildlife)+s?"
)
_BINOMIAL = re.compile(r"[A-Z][a-z]+[ _][a-z]{3,}( [a-z]+)?")
_WIDER = re.compile(
    r".*[ _.](spp?\.?|species|family|order)|(unknown|unid\w*|other)[ _.].*|\w+(idae|inae|iformes)",
    re.IGNORECASE,
)


def is_unidentified(label: str) -> bool:
    """Tell whether a label names nothing, whatever its case and punctuation.

    Examples
    --------
    >>> [is_unidentified(label) for label in ("Not identified", "?", "M07")]
    [True, True, False]
    """
    word = "".join(filter(str.isalnum, label.casefold()))
    return word in _UNIDENTIFIED or label == "sp." or bool(_VAGUE.fullmatch(word[:60]))


def wider_taxa(labels: Collection[str]) -> list[str]:
    """Pick the labels that name a genus or a wider group, and no species.

    One word is such a name where the species have their Latin names.

    Examples
    --------
    >>> wider_taxa(["Martes foina", "Martes", "Aves", "Felis sp."]), wider_taxa(["Fox", "Red deer"])
    (['Martes', 'Aves', 'Felis sp.'], [])
    """
    binomials = [label for label in labels if _BINOMIAL.fullmatch(label)]
    endings = sum(bool(re.search("(us|a|is|um|es|i|o|ae|ens|or|x)$", name)) for name in binomials)
    latin = endings > max(0.7 * len(binomials), 0.2 * len(labels))
    return [
        label
        for label in labels
        if _WIDER.fullmatch(label) or (latin and re.fullmatch("[A-Z][a-z]+", label))
    ]
