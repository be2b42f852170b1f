"""Reading advice as its user would: the prose, and the calls, which must run."""

import ast
import textwrap
import warnings

import hetfast


def prose(advice):
    return " ".join(" ".join(s for s in advice.split("\n") if not s.startswith("    ")).split())


def calls(advice):
    code = textwrap.dedent("\n".join(s for s in advice.split("\n") if s.startswith("    ")))
    return [ast.unparse(statement) for statement in ast.parse(code).body]


def follow(fit, data=None, **names):
    """The advice, and what each of its calls gives. Asking for it must not warn."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        advice = fit.advice()
    names |= {"hetfast": hetfast, "fit": fit, "data": data}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hetfast.HetfastWarning)
        return advice, {code: eval(code, names) for code in calls(advice)}


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hetfast.HetfastWarning)
        return function(*args, **kwargs)


def reloaded(fit, folder):
    fit.save(folder / "fit.json")
    return hetfast.load(folder / "fit.json")
