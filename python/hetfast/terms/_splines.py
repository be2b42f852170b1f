"""patsy's splines: what each learns from the rows, and its columns from that state alone.

The states are fields of saved files, which docs/saving.md defines, so their meaning is frozen.
"""

from typing import Any

import numpy as np

from hetfast._limits import MAX_COLUMNS
from hetfast._options import choose, whole_number
from hetfast._typing import FloatArray

State = dict[str, Any]

_EXTRAPOLATIONS = ("raise", "clip", "na", "zero", "extend")


def bs(
    x: FloatArray,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    include_intercept: Any = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    extrapolation: Any = "raise",
    *,
    _state: State,
) -> FloatArray:
    """B-splines."""
    degree = _size("degree", degree, 0)
    extrapolation = _read_extrapolation(extrapolation)
    if not _state:
        lower, upper = _bounds(x, lower_bound, upper_bound)
        least = degree + bool(include_intercept)
        count = None if df is None else _size("df", df, max(least, 1)) - least
        inside = x if extrapolation == "extend" else x[(lower <= x) & (x <= upper)]
        inner = _inner_knots(inside, count, _read_knots(knots), lower, upper)
        if not least + len(inner):
            raise ValueError("degree=0 needs df or knots")
        sequence = [lower] * (degree + 1) + inner.tolist() + [upper] * (degree + 1)
        _state.update(lower_bound=lower, upper_bound=upper, knots=sequence)
    x = _brought_in(x, _state, extrapolation)
    basis = _b_splines(x, _state["knots"], degree, extends=extrapolation == "extend")
    return basis if include_intercept else basis[:, 1:]


def cubic(
    x: FloatArray,
    df: Any = None,
    knots: Any = None,
    lower_bound: Any = None,
    upper_bound: Any = None,
    constraints: Any = None,
    *,
    cyclic: bool,
    extrapolation: Any = "extend",
    _state: State,
) -> FloatArray:
    """Natural or cyclic cubic splines, whose coefficients are their values at the knots."""
    extrapolation = _read_extrapolation(extrapolation)
    state = _state
    if not state:
        if df is None and knots is None:
            raise ValueError("it needs df or knots")
        lower, upper = _bounds(x, lower_bound, upper_bound)
        constraints = _read_constraints(constraints)
        lost = 0 if constraints is None else 1 if isinstance(constraints, str) else len(constraints)
        least = 2 - bool(cyclic) - lost
        count = None if df is None else _size("df", df, max(least, 1)) - least
        given = None if knots is None else np.unique(_read_knots(knots))
        inner = _inner_knots(np.unique(x[(lower <= x) & (x <= upper)]), count, given, lower, upper)
        sequence = [lower, *inner.tolist(), upper]
        if not np.diff(sequence).all():
            raise ValueError(
                "its knots and bounds are not all distinct. Lower df, or give knots that lie "
                f"strictly between {lower!r} and {upper!r}"
            )
        state = {"lower_bound": lower, "upper_bound": upper, "knots": sequence}
        state["cyclic"] = bool(cyclic)
    points = _brought_in(x, state, extrapolation)
    basis = _cubic_splines(points, np.array(state["knots"], np.float64), state["cyclic"])
    if not _state:  # whole or not at all, since a term that fails may be tried again
        _state.update(state, constraints=_settled(constraints, basis))
    basis = _constrained(basis, _state["constraints"])
    if extrapolation == "zero":
        basis[_outside(x, _state)] = 0.0
    return basis


def te(*bases: FloatArray, constraints: Any = None, _state: State) -> FloatArray:
    """Every product of one column from each basis, the last varying fastest."""
    product = np.ones((len(bases[0]), 1))
    for basis in bases:
        columns = basis[:, None] if basis.ndim == 1 else basis
        width = product.shape[1] * columns.shape[1]
        _check_width(width, f"a product of {width:,} columns")
        product = (product[:, :, None] * columns[:, None, :]).reshape(len(product), width)
    if not _state:
        _state["constraints"] = _settled(_read_constraints(constraints), product)
    return _constrained(product, _state["constraints"])


def _check_width(width: float, what: str) -> None:
    if width > MAX_COLUMNS:
        raise ValueError(f"{what} is past the limit of {MAX_COLUMNS:,} columns. Lower it.")


def _size(name: str, value: Any, least: int) -> int:
    size = whole_number(name, value, least)
    _check_width(size, f"{name}={size:,}")
    return size


def _read_extrapolation(given: Any) -> str:
    return choose("extrapolation", getattr(given, "value", given), _EXTRAPOLATIONS)


def _bounds(x: FloatArray, lower: Any, upper: Any) -> tuple[float, float]:
    low, high = (
        float(x.min() if lower is None else lower),
        float(x.max() if upper is None else upper),
    )
    if not -np.inf < low < high < np.inf:
        raise ValueError(
            f"its bounds are {low!r} and {high!r}. The argument must vary, and lower_bound must "
            "be below upper_bound"
        )
    return low, high


def _read_knots(knots: Any) -> Any:
    if knots is None:
        return None
    values = np.array(list(knots) if np.iterable(knots) else [knots], np.float64)
    if values.ndim != 1 or np.isnan(values).any():
        raise ValueError("knots must be a flat list of numbers, none of them missing")
    _check_width(len(values), f"a list of {len(values):,} knots")
    return np.sort(values)


def _inner_knots(x: FloatArray, count: int | None, given: Any, lower: float, upper: float) -> Any:
    """Those given, or else `count` quantiles of `x`."""
    if given is None:
        if not count:
            return np.empty(0)
        if not len(x):
            raise ValueError(f"no value lies between its bounds, {lower!r} and {upper!r}")
        given = np.sort(np.percentile(x, 100 * np.linspace(0, 1, count + 2)[1:-1]))
    elif count not in (None, len(given)):
        raise ValueError(f"df calls for {count} knots, and knots has {len(given)}. Give only one")
    if len(stray := given[(given < lower) | (given > upper)]):
        raise ValueError(
            f"the knot {stray[0]} is outside its bounds, {lower!r} and {upper!r}. Leave it out, "
            "or set lower_bound and upper_bound"
        )
    return given


def _outside(x: FloatArray, state: State) -> Any:
    return (x < float(state["lower_bound"])) | (x > float(state["upper_bound"]))


def _brought_in(x: FloatArray, state: State, extrapolation: str) -> FloatArray:
    if x.ndim != 1:
        raise ValueError(f"its argument must be one column, not {x.shape[1]}")
    lower, upper = float(state["lower_bound"]), float(state["upper_bound"])
    if extrapolation == "raise" and len(stray := x[_outside(x, state)]):
        raise ValueError(
            f"the value {stray[0]} is beyond the spline's bounds, {lower!r} and {upper!r}. Fit "
            "with a wider lower_bound and upper_bound, or with extrapolation='extend' or 'clip'"
        )
    if extrapolation == "clip":
        return np.clip(x, lower, upper)
    return np.where(_outside(x, state), np.nan, x) if extrapolation == "na" else x


def _b_splines(x: FloatArray, knots: list[float], degree: int, extends: bool) -> FloatArray:
    """The recursion of Cox and de Boor.

    SciPy's would refuse the knots of those saved files that hold them out of order.
    """
    last = len(knots) - degree - 2
    splines: list[Any] = []
    for i in range(len(knots) - 1):
        start = -np.inf if extends and i == degree else knots[i]
        stop = np.inf if extends and i == last else knots[i + 1]
        splines.append(((x >= start) & (x <= stop if i == last else x < stop)).astype(np.float64))

    def ramp(i: int, reach: int) -> Any:
        width = knots[i + reach] - knots[i]
        return (x - knots[i]) / width if width else 0.0

    for reach in range(1, degree + 1):
        rising = ramp(0, reach)
        for i in range(len(splines) - 1):
            following = ramp(i + 1, reach)
            splines[i] = rising * splines[i] + (1 - following) * splines[i + 1]
            rising = following
        splines.pop()
    return np.array(splines).T


def _cubic_splines(x: FloatArray, knots: FloatArray, cyclic: bool) -> FloatArray:
    """Wood (2006), Generalized Additive Models, sections 4.1.2 and 4.1.3."""
    first, last, widths = knots[0], knots[-1], np.diff(knots)
    if cyclic:
        x = np.where(x > last, first + (x - last) % (last - first), x)
        x = np.where(x < first, last - (first - x) % (last - first), x)
    curvatures = _cyclic_curvatures(widths) if cyclic else _natural_curvatures(widths)
    left = np.clip(np.searchsorted(knots, x) - 1, 0, len(widths) - 1)
    right, width, rows = (left + 1) % len(curvatures), widths[left], np.arange(len(x))
    # Each end of a row's interval, the distance to the other end, and whether x lies past that.
    ends = (left, knots[left + 1] - x, x > last), (right, x - knots[left], x < first)
    basis = np.zeros((len(x), len(curvatures)))
    for knot, distance, _ in ends:
        basis[rows, knot] += distance / width
    for knot, distance, is_past in ends:
        cube = np.where(is_past, 0.0, distance * distance * distance / (6 * width))
        basis += (cube - width * distance / 6)[:, None] * curvatures[knot]
    return basis


def _natural_curvatures(widths: FloatArray) -> FloatArray:
    """The map from the values at the knots to the second derivatives there."""
    from scipy.linalg import solve_banded

    curvatures = np.zeros((len(widths) + 1,) * 2)
    if len(widths) > 1:
        slopes = np.diff(np.eye(len(curvatures)), axis=0) / widths[:, None]
        bands = [widths[:-1] / 6, (widths[:-1] + widths[1:]) / 3, widths[1:] / 6]
        curvatures[1:-1] = solve_banded((1, 1), np.array(bands), np.diff(slopes, axis=0))
    return curvatures


def _cyclic_curvatures(widths: FloatArray) -> FloatArray:
    """As `_natural_curvatures`, with the last knot joined to the first."""
    before = np.roll(widths, 1)
    overlaps, differences = np.diag((before + widths) / 3), np.diag(-1 / before - 1 / widths)
    # Set and not added, as in patsy. It matters only on a circle of one or two knots.
    for knot, width in enumerate(before):
        overlaps[knot, knot - 1] = overlaps[knot - 1, knot] = width / 6
        differences[knot, knot - 1] = differences[knot - 1, knot] = 1 / width
    return np.asarray(np.linalg.solve(overlaps, differences), np.float64)


def _read_constraints(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given == "center"):
        return given
    matrix = None if isinstance(given, str) else np.array(given, np.float64, ndmin=2)
    if matrix is None or matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise ValueError("constraints must be 'center', or finite numbers with a row for each")
    return matrix


def _settled(constraints: Any, basis: FloatArray) -> Any:
    """The constraints as a matrix, or None."""
    if isinstance(constraints, str):
        constraints = np.nanmean(basis, axis=0, keepdims=True)
    if constraints is not None and not len(constraints) < constraints.shape[1] == basis.shape[1]:
        raise ValueError(
            f"constraints must have {basis.shape[1]} columns and fewer rows than that, not shape "
            f"{constraints.shape}"
        )
    return constraints


def _constrained(basis: FloatArray, constraints: Any) -> FloatArray:
    """The combinations of columns whose coefficients satisfy the constraints."""
    if constraints is None:
        return basis
    rotation = np.linalg.qr(constraints.T, mode="complete").Q
    free: FloatArray = np.dot(basis, rotation[:, len(constraints) :])
    return free
