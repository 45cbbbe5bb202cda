"""Equal boxes in rows, as large as fits."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil

from PySide6.QtCore import QRectF


@dataclass(frozen=True, slots=True)
class BoxGrid:
    count: int
    columns: int
    across: int
    down: int
    left: int

    @staticmethod
    @lru_cache(maxsize=16)
    def fitted(count: int, width: int, height: int, smallest: int = 0, preferred: int = 0) -> "BoxGrid":
        """Return the grid whose boxes are largest. Boxes that would be under `smallest` run on below
        `height`.

        There are `preferred` columns if that leaves the boxes nearly as large as any other number.
        """

        def side(columns: int) -> int:
            return min(width // columns, height // ceil(count / columns))

        if count <= 1:
            return BoxGrid(count, 1, width, max(height, 1), 0)
        columns = max(range(1, count + 1), key=lambda each: (side(each), each))
        if preferred and side(preferred) >= max(0.8 * side(columns), smallest):
            columns = preferred
        if side(columns) < smallest:
            columns = min(max(width // smallest, 1), count)
            across, down = width // columns, max(min(width // columns, height), smallest)
        else:
            across, down = width // columns, height // ceil(count / columns)
        across, down = min(across, int(1.2 * down)), max(min(down, int(1.15 * across)), 1)
        return BoxGrid(count, columns, across, down, (width - columns * across) // 2)

    @property
    def height(self) -> int:
        return ceil(self.count / self.columns) * self.down

    def box(self, index: int) -> QRectF:
        row, column = divmod(index, self.columns)
        return QRectF(self.left + column * self.across, row * self.down, self.across, self.down)

    def between(self, top: float, bottom: float) -> range:
        """Return the indices of the boxes in the rows between these heights."""
        first, last = (max(int(y // self.down), 0) for y in (top, bottom))
        return range(first * self.columns, min((last + 1) * self.columns, self.count))
