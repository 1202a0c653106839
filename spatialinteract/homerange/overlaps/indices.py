"""The overlap indices of two utilisation distributions (Fieberg & Kochanny 2005)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatialinteract.core.arrays import Floats
from spatialinteract.core.compiled import compiled
from spatialinteract.core.geo.grid import Grid
from spatialinteract.homerange.regions import Contours, Distribution, window_round

INDICES = ("hr_ab", "hr_ba", "phr_ab", "phr_ba", "vi", "ba", "udoi")
_TAIL_LEVEL = 99.9999


class Extent(NamedTuple):
    """The cells of a distribution that matter to overlap, as a view of them."""

    masses: Floats
    grid: Grid
    least_inside: float  # of the cells of the region
    conditional: bool

    @classmethod
    def of(cls, distribution: Distribution, level: float, conditional: bool) -> "Extent":
        """Find the region at `level`; if `conditional`, keep nothing outside it."""
        contours = Contours(distribution)
        inside = contours.threshold(contours.area(level))
        least = inside if conditional else contours.threshold(contours.area(_TAIL_LEVEL))
        window = window_round(distribution.masses >= min(least, inside))
        return cls(
            distribution.masses[window], distribution.grid.window(*window), inside, conditional
        )


class Footprint(NamedTuple):
    """An `Extent` in the form that is quickest to compare.

    `roots` holds the square root of each cell's probability, negated outside the region. `top`
    and `left` count cells from the origin, downwards and to the right.
    """

    roots: NDArray[np.float32]
    top: int
    left: int
    cell: float
    region_cells: int

    @classmethod
    def of(cls, extent: Extent) -> "Footprint":
        """Copy the cells."""
        inside, grid = extent.masses >= extent.least_inside, extent.grid
        roots = np.sqrt(extent.masses.astype(np.float32))
        np.multiply(roots, 0 if extent.conditional else -1, out=roots, where=~inside)
        top, left = round(-grid.top / grid.dx), round(grid.left / grid.dx)
        return cls(roots, top, left, grid.dx, int(np.count_nonzero(inside)))


def overlap_indices(a: Footprint, b: Footprint) -> tuple[float, ...]:
    """Give the `INDICES` of two footprints whose grids nest, on the cells of the finer."""
    if a.cell > b.cell:
        hr_ba, hr_ab, phr_ba, phr_ab, *symmetric = overlap_indices(b, a)
        return hr_ab, hr_ba, phr_ab, phr_ba, *symmetric
    ratio = round(b.cell / a.cell)
    shared, b_in_a, a_in_b, least, root, product = _sum_products(
        a.roots, b.roots, a.top - b.top * ratio, a.left - b.left * ratio, ratio
    )
    hr_ab, hr_ba = shared / a.region_cells, shared / (b.region_cells * ratio**2)
    return hr_ab, hr_ba, b_in_a, a_in_b, least, root, shared * product


@compiled(fastmath=True)
def _sum_products(
    fine: NDArray[np.float32], coarse: NDArray[np.float32], down: int, across: int, ratio: int
) -> Floats:
    """Sum over the common cells; `fine` starts `down` and `across` of its cells into `coarse`."""
    sums = np.zeros(6)
    first, stop = max(0, -across), min(fine.shape[1], coarse.shape[1] * ratio - across)
    if stop <= first:
        return sums
    # A coarse row is spread out once, which leaves the inner loop fit for vector instructions.
    spread, filled = np.zeros(stop - first, np.float32), -1
    zero, one = np.float32(0), np.float32(1)
    for i in range(max(0, -down), min(fine.shape[0], coarse.shape[0] * ratio - down)):
        if ratio == 1:
            spread = coarse[i + down, first + across : first + across + len(spread)]
        elif (i + down) // ratio != filled:
            filled = (i + down) // ratio
            column, used = divmod(first + across, ratio)
            for j in range(len(spread)):
                spread[j] = coarse[filled, column] * np.float32(1 / ratio)
                used += 1
                if used == ratio:
                    column, used = column + 1, 0
        row = fine[i, first:]
        shared = b_in_a = a_in_b = least = root = product = zero
        for j in range(len(spread)):
            a, b = row[j], spread[j]
            in_a, in_b = one if a > 0 else zero, one if b > 0 else zero
            shared += in_a * in_b
            b_in_a += in_a * b * b
            a_in_b += in_b * a * a
            least += min(a * a, b * b)
            root += abs(a * b)
            product += a * a * b * b
        for k, total in enumerate((shared, b_in_a, a_in_b, least, root, product)):
            sums[k] += total
    return sums
