"""Evaluating the Python code of one factor, on the training data and then on new data."""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from itertools import count
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hetfast._options import suggestion
from hetfast.data._exact_labels import exact_array
from hetfast.data._frames import is_pandas, numpy_view
from hetfast.data._lookalikes import refuse_numbers_as_text
from hetfast.data._shortcuts import second_holder
from hetfast.terms._arithmetic import ARITHMETIC, BEFORE_CAST, Arithmetic
from hetfast.terms._bounds import LONGEST_CODE, Bounds, refuse_text
from hetfast.terms._code import Code, TooDeepError, compile_code
from hetfast.terms._factors import Marked
from hetfast.terms._indicators import Indicated, argument_names, indicate
from hetfast.terms._source import Source
from hetfast.terms._transforms import (
    MeanAndSpread,
    UnlearnedError,
    built_in,
    is_callers,
    is_stateful,
    with_state,
)
from hetfast.terms._vetting import CALLED, NotListedError, Scope, Vetting, cast_type, is_text_type
from hetfast.terms._widening import CAST_TO_TEXT, run_without_loss

_QUOTED_NAME = re.compile(r"""`([^`]+)`|Q\("([^"\\]*)"\)|Q\('([^'\\]*)'\)""")


class UnknownNameError(ValueError):
    pass


def unknown_name(name: str, where: str, columns: Sequence[Any]) -> UnknownNameError:
    nearest = suggestion(name, [str(column) for column in columns])
    return UnknownNameError(
        f"{name!r} in the formula is not a column of {where}. "
        + (nearest if 0 < len(columns) <= 30 else nearest.partition("Valid")[0])
    )


class Learned(NamedTuple):
    """All that a trained expression knows. `states` has one for each stateful call, in order."""

    code: str
    is_name: bool
    columns: list[str]
    constants: dict[str, Any]
    functions: dict[str, Any]
    states: list[dict[str, Any]]


class Expression:
    """A factor's code, with what it learned in training: no rows, only constants and state."""

    _numeric: frozenset[str] = frozenset()  # the columns that `distrust` holds to numbers
    float_casts: frozenset[int] = frozenset()  # the casts to text that get floats in some shard

    def __init__(self, code: str) -> None:
        self._code = code
        quoted = _QUOTED_NAME.fullmatch(code)
        self._column = next(filter(None, quoted.groups()), "") if quoted else code
        self._is_name = bool(quoted) or code.isidentifier()
        self.label = self._column if quoted and code[0] == "`" else code
        self._constants: dict[str, Any] = {}
        self._functions: dict[str, Any] = {}
        self._per_row: set[str] = set()
        self._states: dict[int, dict[str, Any]] = {}
        self._unlearned: int | None = None  # after `bind`, the states still to be learned

    def __getstate__(self) -> dict[str, Any]:
        # A module, as after ``import numpy``, cannot be pickled or copied.
        modules = {k: v.__name__ for k, v in self._constants.items() if isinstance(v, ModuleType)}
        others = {name: value for name, value in self._constants.items() if name not in modules}
        return {**vars(self), "_constants": others, "modules": modules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules = {name: import_module(path) for name, path in state.pop("modules", {}).items()}
        vars(self).update(state, _constants=state["_constants"] | modules)

    def learned(self) -> Learned:
        states = [self._states[call] for call in sorted(self._states)]
        known = sorted(self._per_row), self._constants, self._functions
        return Learned(self._code, self._is_name, *known, states)

    @classmethod
    def from_learned(cls, learned: Learned) -> Self:
        """Nothing is evaluated."""
        expression = cls(learned.code)
        expression._is_name |= learned.is_name
        expression._per_row = set(learned.columns)
        expression._constants, expression._functions = learned.constants, learned.functions
        expression._states = dict(enumerate(learned.states))
        return expression

    def distrust(self, stateful: tuple[str, ...]) -> str | None:
        """As `unlisted`, for code from a stranger, which must also pass `Bounds`."""
        if self._is_name:
            return self.unlisted()
        if len(self._code) > LONGEST_CODE:
            return f"code of more than {LONGEST_CODE:,} characters"
        try:
            if (unlisted := self.unlisted(stateful)) is not None:
                return unlisted
            code = compile_code(self._code)
            bounds = Bounds(self._scope(code))
            bounds.check(code.tree)
        except NotListedError as error:
            return str(error)
        except (TooDeepError, RecursionError, SyntaxError):
            return "code that is nested so deeply"
        self._numeric = frozenset(
            bounds.numeric | {code.variables.get(n, n) for n in bounds.numeric}
        )
        return None

    def names(self) -> list[str]:
        """The variables that it may read."""
        if self._is_name:
            return [self._column]
        if re.fullmatch(r"[\w.]+", self._code):  # a column such as Sepal.Length, or an attribute
            return [self._code, self._code.partition(".")[0]]
        code = compile_code(self._code)
        return [*code.quoted, *code.variables.values()]

    def columns(self) -> list[str]:
        """After training or `bind`, the columns that it reads."""
        return [name for name in dict.fromkeys(self.names()) if name in self._per_row]

    def bind(
        self, columns: Sequence[str], namespace: Mapping[str, Any], levels: Sequence[str] = ()
    ) -> None:
        """Prepare for data in shards, in place of training: it must work on each row alone."""
        self._is_name = self._is_name or self._column in columns
        code = None if self._is_name else compile_code(self._code)
        for name in [self._column] if code is None else [*code.quoted, *code.variables.values()]:
            if name in columns and not (name in levels and self._hides(name, namespace, columns)):
                self._per_row.add(name)
            elif name in namespace and is_callers(name, namespace[name]):
                self._constants[name] = namespace[name]
            elif self._is_name or built_in(name) is None:
                raise unknown_name(name, "data, nor a variable of the caller", columns)
        called = [] if code is None else [name for name in code.calls if name != "Q"]
        self._unlearned = sum(is_stateful(self._function(name, namespace)) for name in called)
        if (unlisted := self.unlisted()) is not None:
            raise NotImplementedError(
                f"{self.label} in the formula cannot be evaluated on data in shards, because "
                f"{unlisted} is not known to depend on its own row alone. Arithmetic, NumPy's "
                "elementwise functions, C, center and standardize are. Store anything else as a "
                "column of the data first."
            )

    def unlisted(self, stateful: tuple[str, ...] = ()) -> str | None:
        """After training or `bind`, the first part of it that `Vetting` does not allow."""
        if self._is_name:
            return None if self._column in self._per_row else self._column
        code = compile_code(self._code)
        try:
            Vetting(self._scope(code), stateful).check(code.tree)
        except NotListedError as error:
            return str(error)
        return next((name for name in code.quoted if name not in self._per_row), None)

    def _scope(self, code: Code) -> Scope:
        columns = {alias for alias, name in code.variables.items() if name in self._per_row}
        values = {a: self._constants[n] for a, n in code.variables.items() if n in self._constants}
        values |= {CALLED + name: function for name, function in self._functions.items()}
        return Scope(columns, values)

    def casts_to_text(self) -> bool:
        if self._is_name:
            return False
        code = compile_code(self._code)
        calls = (node for node in ast.walk(code.tree) if isinstance(node, ast.Call))
        casts = (call for call in calls if getattr(call.func, "attr", "") == "astype")
        return any(is_text_type(cast_type(cast, self._scope(code).values)) for cast in casts)

    def find_float_casts(self, source: Source, as_labels: bool) -> frozenset[int]:
        """Which of its casts to text get floats here. Other shards must then write 1 as 1.0 too."""
        kinds: dict[int, str] = {}
        if not self._unlearned:
            self._compute(source, None, as_labels, kinds)
        if self._unlearned or {"m", "M"} & set(kinds.values()):
            raise NotImplementedError(
                f"{self.label} in the formula cannot be evaluated on data in shards, because the "
                "text for a time, or beside center or standardize, depends on the other rows. "
                "Use C(...) or .dt.strftime(...), or store it as a column of the data first."
            )
        return frozenset(cast for cast, kind in kinds.items() if kind == "f")

    def has_unlearned_state(self) -> bool:
        return bool(self._unlearned)

    def learn_state(self, moments: MeanAndSpread) -> None:
        """Take over what all the shards found for the transform that raised UnlearnedError."""
        assert self._unlearned
        if not moments.nobs:
            raise ValueError(
                f"Cannot evaluate {self.label} in the formula: it has no finite value."
            )
        self._states[len(self._states)] = moments.state()
        self._unlearned -= 1

    def evaluate(
        self,
        source: Source,
        namespace: Mapping[str, Any] | None = None,
        as_labels: bool = False,
        as_regressor: bool = False,
    ) -> Any:
        """A Series, frame, array or Marked on the source's rows; `as_regressor`, Indicated too.

        Training gives a `namespace`.
        """
        if self._is_name or self._column in source.names:
            self._is_name = True
            value = self._variable(self._column, source, namespace)
        else:
            value = self._compute(source, namespace, as_labels)
            if isinstance(value, Indicated):
                if not as_regressor:
                    raise ValueError(f"{self.label} can only be a regressor, before any '|'.")
                arguments = tuple(self._on_rows(each, source) for each in value.arguments)
                names = argument_names(compile_code(self._code).tree)[: len(arguments)]
                return replace(value, arguments=arguments, names=names)
            if is_pandas(value):  # it may be the caller's own, which they could write to
                value = second_holder(value)
            if not as_labels and CAST_TO_TEXT.search(self._code) and _is_text(value):
                value = Marked(value)
        return self._on_rows(value, source)

    def _on_rows(self, value: Any, source: Source) -> Any:
        if isinstance(value, Marked):
            return Marked(self._on_rows(value.data, source), value.contrast, value.levels)
        if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
            value = pd.Series(value, index=source.index[: len(value)])
        elif not is_pandas(value) and not isinstance(value, np.ndarray):
            value = exact_array(value, self.label)
        if value.ndim == 0:
            raise ValueError(
                f"{self.label} in the formula is a single value, {value.item()!r}. "
                "It must be a column of data, or have a value for each row."
            )
        return source.conform(value, self.label)

    def _compute(
        self,
        source: Source,
        namespace: Mapping[str, Any] | None,
        as_labels: bool,
        kinds: dict[int, str] | None = None,
    ) -> Any:
        code = compile_code(self._code)
        read: dict[str, Any] = {}

        def run(widen: Callable[[Any], Any], arithmetic: Arithmetic) -> Any:
            def variable(name: str) -> Any:
                read[name] = self._variable(name, source, namespace)
                if name in self._numeric:
                    refuse_text(read[name], name)
                return widen(read[name]) if name in self._per_row else read[name]

            def before_cast(column: Any, to: Any = None) -> Any:
                if not (is_text_type(to) and hasattr(column, "dtype")):
                    return column
                cast, kind = next(casts), column.dtype.kind
                if kinds is not None:
                    kinds[cast] = kind
                return column.astype(float) if cast in self.float_casts and kind in "iu" else column

            calls, casts = count(), count()
            scope = {alias: variable(name) for alias, name in code.variables.items()}
            scope[ARITHMETIC], scope[BEFORE_CAST] = arithmetic, before_cast
            for name in code.calls:
                function = variable if name == "Q" else self._function(name, namespace)
                if name != "Q" and is_stateful(function):
                    function = with_state(function, lambda: self._state(next(calls)))
                scope[CALLED + name] = function
            # An infinite result is reported later, with its row.
            with np.errstate(divide="ignore", over="ignore"):
                return eval(code.compiled, scope)

        try:
            if code.is_arithmetic and not as_labels:
                values = self._on_arrays(code, source, namespace)
                if values is not None:
                    return values
            return run_without_loss(self._code, run, as_labels)
        except (UnknownNameError, UnlearnedError, NotImplementedError, MemoryError):
            raise
        except Exception as error:
            for name, value in read.items():
                if name in self._per_row and value.ndim == 1 and value.dtype.kind in "OUT":
                    refuse_numbers_as_text(value.tolist(), f"Column {name!r}")
            raise ValueError(f"Cannot evaluate {self.label} in the formula: {error}") from error

    def _on_arrays(self, code: Code, source: Source, namespace: Mapping[str, Any] | None) -> Any:
        """Arithmetic on floats without pandas, which on few rows takes far longer than the sums.

        None for any other input, and where a warning or an error may be due.
        """
        scope: dict[str, Any] = {ARITHMETIC: Arithmetic(exact=False)}
        for alias, name in code.variables.items():
            value = self._stored_floats(name, source) if namespace is None else None
            if value is None:
                value = self._variable(name, source, namespace)
                if name in self._per_row:
                    value = numpy_view(value)
                    if value is None or value.dtype != np.float64 or value.ndim != 1:
                        return None
                elif value is not np:
                    return None
            scope[alias] = value
        if code.calls:
            scope[CALLED + "I"] = self._function("I", namespace)
            if scope[CALLED + "I"] is not built_in("I"):
                return None
        try:
            with np.errstate(all="raise"):
                result = eval(code.compiled, scope)
        except (ArithmeticError, AttributeError, TypeError, ValueError):
            return None
        # A column that comes back as it was must stay with the Series that guards it.
        is_new = type(result) is np.ndarray and all(result is not each for each in scope.values())
        return result if is_new else None

    def _stored_floats(self, name: str, source: Source) -> Any:
        """After training, a variable's values if a frame holds them as float64; else None."""
        is_column = name in self._per_row and name not in self._constants
        return source.floats(name) if is_column else None

    def as_stored(self, source: Source) -> Any:
        """The same for the whole of it, if it is a column's name."""
        return self._stored_floats(self._column, source) if self._is_name else None

    def _state(self, call: int) -> dict[str, Any] | None:
        return self._states.get(call) if self._unlearned else self._states.setdefault(call, {})

    def _variable(self, name: str, source: Source, namespace: Mapping[str, Any] | None) -> Any:
        if name in self._constants:
            return self._constants[name]
        is_column = name in source.names and (namespace is not None or name in self._per_row)
        if namespace is not None and name in source.levels and name in namespace:
            is_column = not (
                source.is_per_row(namespace[name]) or self._hides(name, namespace, source.names)
            )
        if is_column:
            value = source[name]
            if not is_pandas(value) and np.ndim(value) == 0:
                if namespace is not None:
                    return self._constants.setdefault(name, value)
                value = np.full(len(source.index), value)
        elif namespace is not None and name in namespace and is_callers(name, namespace[name]):
            value = namespace[name]
            if not source.is_per_row(value):
                return self._constants.setdefault(name, value)
            value = source.admit(value, f"The variable {name!r}")
        elif name not in self._per_row and not self._is_name and built_in(name) is not None:
            return built_in(name)
        elif name == "i" and (prefixed := re.match(r"i\(.*, i\.(\w+)", self._code)):
            raise UnknownNameError(f"In {self.label}, write C({prefixed[1]}) for a second factor.")
        else:
            where = (
                "data, nor a variable of the caller" if namespace is not None else "the new data"
            )
            raise unknown_name(name, where, source.names)
        self._per_row.add(name)
        return value

    def _hides(self, name: str, namespace: Mapping[str, Any], columns: Sequence[Any]) -> bool:
        """Whether a constant of the caller's comes before the index level of that name: only
        beside a column, as in I(x * k), since alone it could not make a term."""
        if name not in namespace or callable(namespace[name]):
            return False
        others = any(other != name and other in columns for other in self.names())
        return others and not isinstance(namespace[name], ModuleType)

    def _function(self, name: str, namespace: Mapping[str, Any] | None) -> Any:
        own = None if namespace is None else namespace.get(name)
        if callable(own) and is_callers(name, own):
            self._functions[name] = own
        function = self._functions.get(name) or built_in(name)
        if function is None and name == "i":  # not in `built_in`, as a variable i is never ours
            self._check_indicators()
            return indicate
        if function is None:
            advice = f"Did you mean np.{name}?" if hasattr(np, name) else "Define or import it."
            raise UnknownNameError(f"The formula calls {name}(), which is not defined. {advice}")
        return function

    def _check_indicators(self) -> None:
        code = compile_code(self._code)
        if code.calls.count("i") > 1 or not argument_names(code.tree):
            raise ValueError("i() takes a column first, and cannot stand inside other code")


def _is_text(value: Any) -> bool:
    return getattr(value, "ndim", 0) == 1 and pd.api.types.infer_dtype(value) == "string"
