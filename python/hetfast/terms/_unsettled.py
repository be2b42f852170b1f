"""A formula whose columns wait until the rows, and with them the levels, are known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import IndexArray
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.terms._encoder import Side, SideEncoder, Values
from hetfast.terms._factors import Categories, Numbers

Replace = Callable[[NDArray[Any]], NDArray[Any]]


class Factors:
    """The values of one side on all the rows, and the columns that were last built from them."""

    def __init__(
        self,
        side: Side,
        values: Values,
        nrows: int,
        encoder: SideEncoder | None = None,
    ) -> None:
        self._side, self._nrows = side, nrows
        self._values = {c: v if isinstance(v, Numbers) else v.compact() for c, v in values.items()}
        self._built: tuple[SideEncoder | None, Block | None] = encoder, None
        self.block = side.factor_block(self._values, nrows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Factors, (self._side, self._values, self._nrows, self._built[0])

    def numeric_labels(self) -> list[str]:
        """Those of the factors that the columns view: one that is only in products is copied."""
        alone = (term[0] for term in self._side.terms if len(term) == 1)
        codes = (code for code in alone if isinstance(self._values[code], Numbers))
        return [self._side.expressions[code].label for code in codes]

    def remade(self, replace: Replace | None) -> Factors:
        values = dict(self._values)
        for code, value in values.items():
            if replace is not None and isinstance(value, Numbers):
                values[code] = Numbers(list(map(replace, value.columns)), None)
        return Factors(self._side, values, self._nrows, self._built[0])

    def columns_on(self, rows: IndexArray | None) -> tuple[SideEncoder, Block]:
        """For the levels that these rows have. They are built again only if those are others."""
        present = {c: v.present(rows) for c, v in self._values.items() if isinstance(v, Categories)}
        earlier, columns = self._built
        encoder = self._side.learn(self._values, present, self._nrows, earlier)
        if columns is None or encoder is not earlier:
            if rows is not None and self._side.has_products:
                _core.verify(self.block.columns)  # or new products could stand beside old columns
            columns = encoder.encode(self._values, self._nrows)
            self._built = encoder, columns
        return encoder, columns if rows is None else columns.take(rows)


class FactorBlock(Block):
    """A side's factors in place of its columns, so that their gaps can be looked for."""

    __slots__ = ("factors",)

    def __init__(self, factors: Factors, rows: IndexArray | None = None) -> None:
        whole, self.factors = factors.block, factors
        super().__init__(whole.argument, whole.arrays, whole.labels, None, rows)
        if rows is None:
            self.columns = whole.columns  # under the one watch

    def __reduce__(self) -> tuple[Any, ...]:
        return FactorBlock, (self.factors, self._rows)

    def take(self, positions: IndexArray) -> Block:
        return FactorBlock(self.factors, positions if self._rows is None else self._rows[positions])

    def remade(self, replace: Replace | None = None) -> Block:
        return FactorBlock(self.factors.remade(replace), self._rows)

    def settled(self) -> tuple[SideEncoder, Block]:
        return self.factors.columns_on(self._rows)


class UnsettledDesign(Design):
    """A design with a `FactorBlock`; or what that settled into, which can go back to it."""

    hides_gaps = True
    _before: Design | None = None

    def settled(self) -> Design:
        blocks, encoders = dict(self.blocks), dict(self._encoders)
        for name, block in self.blocks.items():
            if isinstance(block, FactorBlock):
                encoders[name], blocks[name] = block.settled()
        return self._with(blocks=blocks, _encoders=encoders, _before=self)

    def forget_data(self) -> None:
        self.data = self._before = None

    def with_labels(self, labels: Mapping[str, Block]) -> Design:
        before = self._before
        return super().with_labels(labels) if before is None else before.with_labels(labels)
