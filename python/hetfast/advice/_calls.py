"""The calls that advice prints, in which the result is `fit` and the formula's frame `data`.

A call is None where it cannot be written so that it runs on the same rows and weights.
"""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from hetfast.advice._driver import Term
from hetfast.advice._text import call, keywords, literal
from hetfast.data._design import Design
from hetfast.data._effects import Effect
from hetfast.data._labels import MOST_NAMES
from hetfast.records._regression import Regression, VarianceModel
from hetfast.terms._bar import AbsorbedFactor
from hetfast.terms._encoder import SideEncoder
from hetfast.terms._parse import parse_formula
from hetfast.terms._slopes import split_slopes

_LONGEST_FORMULA = 200
_DEFAULT_METHOD = "ml"
_JOINT_FORMS = ("mean", "function")


class Calls(NamedTuple):
    """Without a `design`, as for a loaded result, every call is None.

    `errors` are the arguments of `fit` for the covariance of a new model.
    """

    record: Regression
    design: Design | None
    errors: Sequence[str] = ('cov_type="robust"',)

    def on_fit(self, code: str) -> str | None:
        return None if self.design is None else f"fit.{code}"

    def refit(self, cov_type: str, groups: str | None = None, ending: str = "") -> str | None:
        """The same estimates, under another covariance."""
        if self.design is None:
            return None
        return call("fit.model.fit", [*self._method(), *covariance(cov_type, groups)], ending)

    def own_covariance(self) -> list[str]:
        """The arguments of `fit` for this fit's labels and lags."""
        entries = []
        for key in ("groups", "time", "lat", "lon", "cutoff", "maxlags"):
            value = self.record.given_options.get(key)
            if key == "maxlags" and isinstance(value, Integral):
                entries.append(f'"{key}": {value}')
            elif key == "maxlags" and self.record.cov_type.startswith("hac-"):
                entries.append('"maxlags": None')
            elif key == "cutoff" and value is not None:
                kernel = self.record.given_options["kernel"]
                entries.append(f'"cutoff": {value:.10g}, "kernel": "{kernel}"')
            elif key != "maxlags" and value is not None:
                entries.append(f'"{key}": {_names(value) or f"fit.cov_kwds[{literal(key)}]"}')
        options = [f"cov_kwds={{{', '.join(entries)}}}"] if entries else []
        # A dummy for a cluster is beyond the jackknife, and the new model may have one.
        kind = self.record.cov_type
        return [
            *covariance("cluster" if kind in ("cluster-crv3", "cluster-jk") else kind),
            *options,
        ]

    def column(self, name: Any) -> str | None:
        """The source of a column's name, or of a crossing of columns, if the data have it."""
        design = self.design
        if design is None or design.formula is None or not isinstance(name, str):
            return None
        is_held = self._values(name) is not None or (
            "^" in name and all(self._values(part.strip()) is not None for part in name.split("^"))
        )
        return literal(name) if is_held else None

    def effect(self, position: int) -> str | None:
        """The same, for an absorbed factor."""
        assert self.design is not None
        effect = self.design.effects[position]
        return None if effect.read_new is None else self.column(effect.name)

    def variance_factor(self, name: Any) -> str | None:
        """The same, for a factor with a variance for each level."""
        if (design := self.design) is None:
            return None
        if design.variance_effects:
            is_read = any(e.name == name and e.read_new for e in design.variance_effects)
            return self.column(name) if is_read else None
        # Labels made from a column, such as ``data.firm // 2``, keep its name.
        assert isinstance(self.record, VarianceModel)
        groups, values = self.record.groups, self._values(name)
        if groups is None or values is None or design.is_sharded:
            return None
        import pandas as pd

        counts = pd.Series(np.asarray(values)).value_counts().reindex(groups.levels)
        excess = counts.to_numpy(float) - groups.counts
        is_same = excess.min() >= 0 and excess.sum() <= design.total_rows - design.nobs
        return self.column(name) if is_same else None

    def groups(self, position: int) -> str | None:
        """The source of one of the groupings of the fit's own covariance."""
        if self.design is None:
            return None
        given = self.record.given_options["groups"]
        is_single = not isinstance(self.record.n_groups, tuple)
        if isinstance(given, str):
            return self.column(given)
        if is_single:
            return 'fit.cov_kwds["groups"]'
        if isinstance(given, list | tuple) and len(given) == len(self.record.n_groups):
            name = given[position]
            return (
                self.column(name)
                if isinstance(name, str)
                else f'fit.cov_kwds["groups"][{position}]'
            )
        return None

    def null(self) -> str | None:
        """A hypothesis to stand for the caller's own: that a slope is zero."""
        sample = self.record.sample
        names = [n for j, n in enumerate(sample.regressor_names) if j != sample.constant_position]
        # A dummy may single out a cluster, which leaves nothing to resample.
        slopes = [name for name in names if "[" not in str(name)]
        if not slopes or sample.rank < len(sample.regressor_names):
            return None
        name = slopes[0]
        is_plain = isinstance(name, str) and name.isidentifier()
        return literal(f"{name} = 0") if is_plain else f"{{{literal(name)}: 0}}"

    def variance_model(self, terms: Sequence[Term], **options: Any) -> str | None:
        """A HetReg of this mean, with a variance in these terms."""
        if len(terms) == 1 and terms[0].shape == "log":
            options["form"] = "power"
        if self._formula() is None:
            calls = self._for(options)
            return calls and calls._on_arrays(terms, options)  # noqa: SLF001
        if len(terms) == 1 and not terms[0].is_number and len(terms[0].positions) > 1:
            name = re.sub(r"^C\((.*)\)$", r"\1", ":".join(terms[0].factors)).strip("`")
            if grouped := self.groupwise(self.column(name)):
                return grouped
        codes = [code for term in terms for code in _codes(term, takes_log=len(terms) > 1)]
        return self.hetreg({"variance": " + ".join(codes), **options} if codes else options)

    def revised(self, terms: Sequence[Term] = (), **options: Any) -> str | None:
        """The fitted model with these further terms in its variance, and other options."""
        record = self.record
        assert isinstance(record, VarianceModel)
        if record.function is None:
            name = record.groups and record.groups.name
            if not (terms and self.variance_factor(name) and str(name).isidentifier()):
                return None
            slopes = " + ".join(code for term in terms for code in _codes(term, takes_log=True))
            return self.hetreg({"variance": f"{slopes} | {name}", **options})
        if record.function.form == "function":
            return None
        if self._formula() is None:
            return None
        form, encoder = record.function.form, record.function.regressors.encoder
        own = encoder.side.terms if isinstance(encoder, SideEncoder) else ()
        codes = [":".join(term) for term in own if term]
        if terms:
            if form == "power":
                if any(len(term) > 1 for term in own):
                    return None
                codes = [f"np.log({code})" for code in codes]
            new = [code for term in terms for code in _codes(term, takes_log=True)]
            if set(new) <= set(codes):
                return None
            codes, form = list(dict.fromkeys([*codes, *new])), "mean" if form == "mean" else "exp"
        variance = {"variance": " + ".join(codes) or "1"} if codes or form != "mean" else {}
        options = {**variance, "form": form, **options}
        return self.hetreg({key: v for key, v in options.items() if (key, v) != ("form", "exp")})

    def bent(self) -> str | None:
        """The fitted HetReg, if its variance follows one number, with that number's square too."""
        function = self.record.function if isinstance(self.record, VarianceModel) else None
        encoder = function and function.regressors.encoder
        if (
            function is None
            or function.form in _JOINT_FORMS
            or not isinstance(encoder, SideEncoder)
        ):
            return None
        codes = list(encoder.side.expressions)
        if len(codes) != 1 or encoder.levels or len(function.regressors.names) > 2:
            return None
        return self.hetreg({"variance": f"{codes[0]} + I({codes[0]}**2)"})

    def least_squares(self) -> str | None:
        """The same mean with no model of the variance."""
        if (formula := self._formula()) is None:
            return None
        errors = self.own_covariance() if self.record.labels else covariance("HC1")
        function = "hetfast.wls" if self.record.sample.weighted else "hetfast.ols"
        return call(function, formula, call(".fit", errors))

    def poisson(self, logged: str, response: str) -> str | None:
        """The same regressors for the mean of a response, of which this is the log."""
        formula = self._formula()
        if formula is None or self.design is None or self.design.is_sharded:
            return None
        left, _, right = str(self.design.formula).partition("~")
        if left.strip() != logged or "~" in right:
            return None
        if self.record.cov_type.startswith("cluster"):
            errors = [*covariance("cluster"), *self.own_covariance()[1:]]
        else:
            groups = self.effect(0) if self.design.effects else None
            errors = covariance("cluster", groups) if groups else covariance("HC0")
        arguments = [literal(f"{response} ~{right}"), *formula[1:]]
        return call("hetfast.poisson", arguments, call(".fit", errors))

    def volatility_model(self) -> str:
        is_whitened = self.record.sample.weighted or self.record.sample.model.startswith("GLS")
        return f"hetfast.arch_model(fit.{'w' * is_whitened}resid).fit()"

    def hetreg(self, options: dict[str, Any]) -> str | None:
        if isinstance(self.record, VarianceModel) and self.record.student is not None:
            options = {**options, "dist": "t"}
        if self.design is not None and self.design.variance_effects:
            if (bar := _after_bar(self.design.variance_effects)) is None:
                return None
            options = {**options, "variance": f"{options['variance']} | {bar}"}
        calls = self._for(options)
        return calls and calls._on_formula("hetfast.hetreg", keywords(options))  # noqa: SLF001

    def groupwise(self, groups: str | None) -> str | None:
        return groups and self._on_formula("hetfast.groupwise", [f"groups={groups}"])

    def _for(self, options: dict[str, Any]) -> "Calls | None":
        """With errors that a HetReg of these options can have."""
        if options.get("form") != "mean" and "dist" not in options:
            return self
        if self.errors[0] == covariance("pcse")[0]:
            return None
        return self._replace(errors=[self.errors[0].replace("-crv2", ""), *self.errors[1:]])

    def _on_formula(self, function: str, arguments: list[str]) -> str | None:
        formula = self._formula()
        if formula is None:
            return None
        return call(function, [*formula[:2], *arguments, *formula[2:]], self._fit())

    def _on_arrays(self, terms: Sequence[Term], options: dict[str, Any]) -> str | None:
        design = self.design
        if design is None or design.is_sharded or design.effects:
            return None
        if any(_names(self.record.given_options.get(key)) for key in ("groups", "time")):
            return None  # only a formula's model knows the names of columns
        positions = [j for term in terms for j in term.positions * (1 + (term.shape == "curved"))]
        exog = "fit.model.data.orig_exog" if design["exog"].named else "fit.model.exog"
        z = f"fit.model.exog[:, {positions}]" if positions else "None"
        names = [self.record.sample.regressor_names[j] for j in positions]
        if len(set(positions)) < len(positions):
            z += f" ** {[1 + (j in positions[:place]) for place, j in enumerate(positions)]}"
        elif names and design["exog"].named and all(isinstance(name, str) for name in names):
            z = f"{exog}[[{', '.join(map(literal, names))}]]"
        arguments = ["fit.model.endog", exog, z, *keywords(options), *self._weights_by_row()]
        return call("hetfast.HetReg", arguments, self._fit())

    def _method(self) -> list[str]:
        record = self.record
        method = record.method if isinstance(record, VarianceModel) else _DEFAULT_METHOD
        if (
            isinstance(record, VarianceModel)
            and record.function
            and record.function.form == "function"
        ):
            return ["start_params=fit.var_params"]
        return [] if method == _DEFAULT_METHOD else keywords({"method": method})

    def _fit(self) -> str:
        # Absorbed effects take degrees of freedom, for which maximum likelihood does not allow.
        method = ['method="twostep"'] * (self.record.sample.absorbed is not None)
        return call(".fit", [*method, *self.errors])

    def _formula(self) -> list[str] | None:
        """The formula, the data and any weights, if those say all that the model was given."""
        design = self.design
        if design is None or design.formula is None:
            return None
        encoder = design.layout("exog").encoder
        left = design.total_rows - sum(design.dropped.values())
        has_subset = not design.is_sharded and left != design.nobs
        if has_subset or (isinstance(encoder, SideEncoder) and encoder.dropped):
            return None
        if any(effect.read_new is None for effect in design.effects):
            return None
        is_short = len(design.formula) <= _LONGEST_FORMULA
        arguments = [literal(design.formula) if is_short else "fit.model.formula", "data"]
        # Terms on one factor, as in ``firm + firm[[year]]``, make one effect.
        factors = [effect.read_new for effect in design.effects]
        parts = [
            p.label for each in factors if isinstance(each, AbsorbedFactor) for p in each.parts
        ]
        after_bar = split_slopes(parse_formula(design.formula)[2], parts)
        if absorbed := design.effects[len(after_bar) :]:
            arguments.append(f"absorb=[{', '.join(literal(effect.name) for effect in absorbed)}]")
        if weights := self._weights_by_row():
            if name := self._weights_column():
                weights[0] = f"weights={name}"
            elif design.is_sharded or design.dropped:
                return None
        return [*arguments, *weights]

    def _weights_by_row(self) -> list[str]:
        sample = self.record.sample
        if not sample.weighted:
            return []
        values = "1 / fit.model.sigma" if sample.model == "GLS" else "fit.model.weights"
        return [f"weights={values}", *['weight_type="frequency"'] * sample.frequency_weights]

    def _weights_column(self) -> str | None:
        """``1 / data.n`` is named "n" too, so the values must agree."""
        assert self.design is not None
        block = self.design.blocks.get("weights")
        if block is None or not block.named:
            return None
        if not self.design.is_sharded:
            values = self._values(block.labels[0])  # type: ignore[index]
            try:
                given = np.asarray(values, dtype=np.float64)
            except (TypeError, ValueError):
                return None
            if not np.array_equal(given, block.arrays[0].ravel(), equal_nan=True):
                return None
        return literal(block.names[0])

    def _values(self, name: Any) -> Any:
        """That column of the formula's frame, or None."""
        design = self.design
        assert design is not None
        if design.is_sharded:  # where a formula has only the data's own columns to name
            return name if re.fullmatch(r"[^()\[\]^]+", name) else None
        try:
            return design.data.column("column", name) if isinstance(name, str) else None
        except ValueError:
            return None


def is_joint(record: Regression) -> bool:
    """Whether only maximum likelihood fits the model, so that it has no HC3, CR2 or two steps."""
    if not isinstance(record, VarianceModel) or record.function is None:
        return False
    return record.student is not None or record.function.form in _JOINT_FORMS


def covariance(cov_type: str, groups: str | None = None) -> list[str]:
    """The arguments of `fit`. `groups` is source."""
    return [f'cov_type="{cov_type}"', *[f'cov_kwds={{"groups": {groups}}}'] * bool(groups)]


def _after_bar(effects: Sequence[Effect]) -> str | None:
    """Their code in a formula, unless one was given as labels."""
    codes = []
    for effect in effects:
        if not isinstance(effect.read_new, AbsorbedFactor):
            return None
        codes.append("^".join(part.learned().code for part in effect.read_new.parts))
    return " + ".join(codes)


def _names(labels: Any) -> str | None:
    """The source of labels that were given as the names of columns."""
    if isinstance(labels, str):
        return literal(labels)
    is_short = isinstance(labels, list | tuple) and len(labels) <= MOST_NAMES
    if is_short and all(isinstance(name, str) for name in labels):
        return f"[{', '.join(map(literal, labels))}]"
    return None


def _codes(term: Term, takes_log: bool) -> list[str]:
    code, value = ":".join(term.factors), " * ".join(term.factors)
    if term.shape == "curved":
        return [code, f"I({value}**2)" if code == value else f"I(({value})**2)"]
    return [f"np.log({value})" if term.shape == "log" and takes_log else code]
