"""The absorbed effects of a formula: those after its bar, and those given as `absorb`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hetfast._typing import FloatArray
from hetfast.data._block import Block
from hetfast.data._effects import Effect, distinct, effect_arguments, split_absorb
from hetfast.data._labels import AsLabels, LabelBlock, crossed_labels, label_column, read_groups
from hetfast.data._read import require_one_column
from hetfast.terms._expression import Expression
from hetfast.terms._factors import Marked, read_numbers
from hetfast.terms._parse import Term
from hetfast.terms._slopes import split_slopes
from hetfast.terms._source import Source, new_source


class AbsorbedFactor:
    """One column of labels, or the interaction of several, with any slopes. It keeps no rows."""

    slopes: Sequence[Expression] = ()
    has_level = True

    def __init__(self, term: Term, slopes: Term = (), has_level: bool = True) -> None:
        self.parts = [Expression(code) for code in term]
        self.slopes, self.has_level = [Expression(code) for code in slopes], has_level
        self.name = "^".join(part.label for part in self.parts)

    def names(self) -> list[str]:
        return [name for part in (*self.parts, *self.slopes) for name in part.names()]

    def effect(self, argument: str, columns: Sequence[Any], name: Any = None) -> Effect:
        """What it stands for, in data with these columns."""
        column = self.name if len(self.parts) == 1 and self.name in columns else None
        slopes = {f"{argument} slope[{j}]": each.label for j, each in enumerate(self.slopes)}
        name = self.name if name is None else name
        return Effect(argument, name, column, self, tuple(slopes.items()), self.has_level)

    def variables(self, effect: Effect) -> dict[str, Expression]:
        """Those of the slopes, by the keys of their blocks."""
        return dict(zip(dict(effect.slopes), self.slopes, strict=True))

    def new_slopes(self, data: Any) -> list[FloatArray]:
        """The slopes' variables in new data."""
        source = new_source(data, self.names())
        return [slope_block(variable, source, None).values() for variable in self.slopes]

    def __call__(self, data: Any) -> list[Any]:
        source = new_source(data, self.names())
        return [label_column(part.label, labels_of(part, source, None)) for part in self.parts]


class Bar(NamedTuple):
    """One set of effects: the terms after a bar, and whatever was given as the `option`."""

    option: str
    terms: tuple[Term, ...]
    given: Any

    def mentioned(self) -> list[str]:
        """The variables that the effects may read."""
        names = [name for term in self.terms for name in AbsorbedFactor(term).names()]
        return [*names, self.given] if isinstance(self.given, str) else names

    def factors(self, columns: Sequence[Any]) -> list[AbsorbedFactor]:
        """Those of the terms, in data with these columns."""
        factors = [AbsorbedFactor(*term) for term in split_slopes(self.terms, columns)]
        if self.option != "absorb" and any(factor.slopes for factor in factors):
            raise NotImplementedError(
                "Varying slopes are not implemented in the variance. Put C(factor):x before '|'."
            )
        return factors


def read_effects(
    bars: Sequence[Bar], source: Source, namespace: Mapping[str, Any]
) -> tuple[dict[str, Block], list[tuple[Effect, ...]]]:
    """A block for each factor and slope and, for each bar, what they stand for."""
    encoded: dict[str, LabelBlock] = {}

    def encode(argument: str, part: Expression) -> LabelBlock:
        labels = labels_of(part, source, namespace)  # each part learns how to read new data
        if part.label not in encoded:
            encoded[part.label], _ = read_groups(argument, labels)
        return encoded[part.label]

    blocks: dict[str, Block] = {}
    sets: list[tuple[Effect, ...]] = []
    for bar in bars:
        if not bar.terms and bar.given is None:
            sets.append(())
            continue
        factors, effects = _factors(bar, source), []
        arguments = effect_arguments(len(factors), bar.option)
        for argument, (name, value) in zip(arguments, factors, strict=True):
            if isinstance(value, AbsorbedFactor):
                parts = [encode(argument, part) for part in value.parts]
                blocks[argument] = crossed_labels(argument, parts, [p.label for p in value.parts])
                effects.append(value.effect(argument, source.names, name))
                for key, variable in value.variables(effects[-1]).items():
                    blocks[key] = slope_block(variable, source, namespace)
            else:
                labels = source.admit(AsLabels(argument, value).parts[0], argument)
                blocks[argument], _ = read_groups(argument, labels)
                effects.append(Effect(argument, argument if name is None else name))
        sets.append(distinct(effects, bar.option))
    return blocks, sets


def _factors(bar: Bar, source: Source) -> list[tuple[Any, Any]]:
    """The name (or None) of each, and its `AbsorbedFactor` or its labels."""
    factors: list[tuple[Any, Any]] = [(None, factor) for factor in bar.factors(source.names)]
    for name, value in _given(bar.given, bar.option, source):
        if isinstance(value, str):
            source.check_name(bar.option, value)
            value = AbsorbedFactor((f"`{value}`",))
        factors.append((name, value))
    return factors


def _given(absorb: Any, option: str, source: Source) -> list[tuple[Any, Any]]:
    """As `split_absorb`, but a list of strings may name columns."""
    is_text = isinstance(absorb, list | tuple) and all(isinstance(item, str) for item in absorb)
    if is_text and absorb and (absorb[0] in source.names or not source.is_per_row(absorb)):
        return [(None, name) for name in absorb]
    return split_absorb(absorb, option)


def slope_block(variable: Expression, source: Source, namespace: Mapping[str, Any] | None) -> Block:
    value = variable.evaluate(source, namespace)
    numbers = read_numbers(value, f"slope column {variable.label!r}")
    block = Block("slope", numbers.columns, [variable.label], numbers.owner)
    require_one_column(block)
    return block


def labels_of(part: Expression, source: Source, namespace: Mapping[str, Any] | None) -> Any:
    value = part.evaluate(source, namespace, as_labels=True)
    if not isinstance(value, Marked):
        return value
    if value.contrast is not None or value.levels is not None:
        raise ValueError(f"An absorbed effect takes no contrast or levels, but is {part.label}.")
    return value.data
