"""A formula's design, as a model gets it."""

from hetfast.terms._build import Specification, build_design


def from_formula(formula, data, **options):
    defaults = Specification(formula, "drop", {}, {}, None, None, None, {})
    return build_design(defaults._replace(**options), data)


def design_of(formula, data, **options):
    return from_formula(formula, data, **options).complete().settled()
