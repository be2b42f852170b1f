"""A formula's design, as a model gets it."""

from hetfast.pipeline._formula import from_formula


def design_of(formula, data, **options):
    return from_formula(formula, data, **options).complete().settled()
