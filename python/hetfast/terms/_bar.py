"""The absorbed effects of a formula: those after its bar, and those given as `absorb`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hetfast.data._effects import Effect, distinct, effect_arguments, split_absorb
from hetfast.data._labels import AsLabels, LabelBlock, crossed_labels, label_column, read_groups
from hetfast.terms._expression import Expression
from hetfast.terms._factors import Marked
from hetfast.terms._parse import Term
from hetfast.terms._source import Source, new_source


class AbsorbedFactor:
    """One column of labels, or the interaction of several. It keeps none of the rows."""

    def __init__(self, term: Term) -> None:
        self.parts = [Expression(code) for code in term]
        self.name = "^".join(part.label for part in self.parts)

    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.names()]

    def effect(self, argument: str, columns: Sequence[Any], name: Any = None) -> Effect:
        """What it stands for, in data with these columns."""
        column = self.name if len(self.parts) == 1 and self.name in columns else None
        return Effect(argument, self.name if name is None else name, column, self)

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


def read_effects(
    bars: Sequence[Bar], source: Source, namespace: Mapping[str, Any]
) -> tuple[dict[str, LabelBlock], list[tuple[Effect, ...]]]:
    """A block for each factor and, for each bar, what they stand for."""
    encoded: dict[str, LabelBlock] = {}

    def encode(argument: str, part: Expression) -> LabelBlock:
        labels = labels_of(part, source, namespace)  # each part learns how to read new data
        if part.label not in encoded:
            encoded[part.label], _ = read_groups(argument, labels)
        return encoded[part.label]

    blocks, sets = {}, []
    for bar in bars:
        factors, effects = _factors(bar, source), []
        arguments = effect_arguments(len(factors), bar.option)
        for argument, (name, value) in zip(arguments, factors, strict=True):
            if isinstance(value, AbsorbedFactor):
                parts = [encode(argument, part) for part in value.parts]
                blocks[argument] = crossed_labels(argument, parts, [p.label for p in value.parts])
                effects.append(value.effect(argument, source.names, name))
            else:
                labels = source.admit(AsLabels(argument, value).parts[0], argument)
                blocks[argument], _ = read_groups(argument, labels)
                effects.append(Effect(argument, argument if name is None else name))
        sets.append(distinct(effects, bar.option))
    return blocks, sets


def _factors(bar: Bar, source: Source) -> list[tuple[Any, Any]]:
    """The name (or None) of each, and its `AbsorbedFactor` or its labels."""
    factors: list[tuple[Any, Any]] = [(None, AbsorbedFactor(term)) for term in bar.terms]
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


def refuse_slopes(part: Expression, columns: Sequence[Any]) -> None:
    base, bracket, _ = part.label.partition("[")
    if bracket and base in columns and part.label not in columns:
        raise NotImplementedError(
            f"Varying slopes, as in {part.label}, are not implemented. Put C({base}):x before '|'."
        )


def labels_of(part: Expression, source: Source, namespace: Mapping[str, Any] | None) -> Any:
    refuse_slopes(part, source.names)
    value = part.evaluate(source, namespace, as_labels=True)
    if not isinstance(value, Marked):
        return value
    if value.contrast is not None or value.levels is not None:
        raise ValueError(f"An absorbed effect takes no contrast or levels, but is {part.label}.")
    return value.data
