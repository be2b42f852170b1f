"""Every goal, a row each. To add one, write its contenders and list it here."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from benchmarks import (
    batches,
    everyday,
    factors,
    garch,
    garch_families,
    limits,
    long_memory,
    nightly,
    outcomes,
    panels,
    rolling,
    spatial,
    specification,
)
from benchmarks import contenders as c
from benchmarks.contenders import Contender
from benchmarks.worker_models import IV, POISSON, SLOPES
from benchmarks.workloads import (
    grouped,
    many_series,
    one_panel,
    one_series,
    power_of_mean,
    regression,
    student_errors,
    variance_model,
)

MIN_ROWS = 1000


@dataclass(frozen=True)
class Workload:
    """The data `generate(n, *args)`."""

    generate: Callable
    n: int
    args: tuple
    label: str
    min_n: int = MIN_ROWS
    memory_format: str = "{:.1%} of X"  # for a multiple of its largest array

    def make(self, scale):
        return self.generate(max(int(self.n * scale), min(self.n, self.min_n)), *self.args)


@dataclass(frozen=True)
class Comparison:
    """`ours` should be `faster` times as fast as `peer`, or take `within` times its time.

    With neither, the ratio is only reported.
    """

    name: str
    workload: Workload
    ours: Contender
    peer: Contender
    faster: float | None = None
    check: Callable | None = None  # check(our answer, peer's answer, *data), in place of rtol
    within: float | None = None
    rtol: float | None = 1e-9  # None where they are different estimators, which check themselves


TALL = Workload(regression, 2_000_000, (10,), "n=2M, k=10")
WIDE = Workload(regression, 500_000, (50,), "n=500k, k=50")
MEDIUM = Workload(regression, 500_000, (10,), "n=500k, k=10")
SMALL = Workload(regression, 100, (5,), "n=100, k=5")
SORTED_GROUPS = Workload(grouped, 2_000_000, (10, False), "n=2M, k=10, G=100k")
SHUFFLED_GROUPS = Workload(grouped, 2_000_000, (10, True), "n=2M, k=10, G=100k")
FORMS = {
    form: Workload(variance_model, 2_000_000, (10, form), "n=2M, k=10")
    for form in ("exp", "power", "linear", "squared")
}

SHORT_SERIES = Workload(one_series, 2000, (), "T=2,000")
LONG_SERIES = Workload(one_series, 1_000_000, (), "T=1M", memory_format="{:.1f} vectors of T")
FAT_TAILS = Workload(one_series, 100_000, (True,), "T=100k")
HISTORY = Workload(one_series, 5000, (), "T=5,000")
MANY_SERIES = Workload(many_series, 200, (2000,), "200 series, T=2,000", min_n=2)


def panel_workload(mobility, effects, form="sorted", millions=2):
    label = f"n={millions}M, {mobility}, {len(effects.split())} effects, {form}"
    arguments = (mobility, effects, form)
    return Workload(one_panel, millions * 1_000_000, arguments, label, 5000, "{:.1%} of the data")


TWO_EFFECTS, THREE_EFFECTS = "worker year", "worker year firm"
HUGE_PANEL = panel_workload("high", THREE_EFFECTS, millions=20)
HIGH_PANEL = panel_workload("high", THREE_EFFECTS)

PANEL_SPEED = [
    *(
        Comparison(
            f"panel_{name}", panel_workload(*data), panels.OURS, peer, faster, panels.same_estimates
        )
        for name, data, peer, faster in (
            ("two_effects", ("high", TWO_EFFECTS), panels.PYFIXEST, 15),
            ("three_effects", ("high", THREE_EFFECTS), panels.PYFIXEST, 10),
            ("local", ("local", THREE_EFFECTS), panels.PYFIXEST_LSMR, 8),
            ("rare", ("rare", THREE_EFFECTS), panels.PYFIXEST_LSMR, 8),
            ("shuffled", ("high", THREE_EFFECTS, "shuffled"), panels.PYFIXEST, None),
            ("strings", ("high", THREE_EFFECTS, "strings"), panels.PYFIXEST, None),
            ("two_effects_fereg", ("high", TWO_EFFECTS), panels.FEREG, 5),
            ("three_effects_fereg", ("high", THREE_EFFECTS), panels.FEREG, 4),
            ("local_fereg", ("local", THREE_EFFECTS), panels.FEREG, 3),
            ("rare_fereg", ("rare", THREE_EFFECTS), panels.FEREG, 4),
        )
    ),
    Comparison(
        "panel_growth", HUGE_PANEL, panels.OURS, panels.TENTH, check=panels.near_truth, within=12
    ),
    *(
        Comparison(name, HIGH_PANEL, ours, panels.SAME_MEAN, check=panels.near_truth, within=within)
        for name, ours, within in (
            ("variance_effects", panels.VARIANCE_BY_FIRM, 15),
            ("variance_by_worker", panels.VARIANCE_BY_WORKER, None),
        )
    ),
]

POINTS = Workload(spatial.scattered, 200_000, (), "200k points", 5000, "{:.1%} of the data")
MANY_POINTS = Workload(spatial.scattered, 2_000_000, (), "2M points", 50_000, "{:.1%} of the data")

SPATIAL_SPEED = [
    Comparison("conley_10km", POINTS, spatial.ours(10), spatial.fereg(10), 1),
    Comparison("conley_50km", POINTS, spatial.ours(50), spatial.fereg(50), 1),
    Comparison(
        "conley_growth",
        MANY_POINTS,
        spatial.ours(100),
        spatial.a_tenth(100),
        check=spatial.near_truth,
        within=13,
    ),
]

IV_PANEL, HUGE_IV_PANEL = (
    Workload(
        IV.columns_used,
        n * 1_000_000,
        (),
        f"n={n}M, high, 3 effects",
        5000,
        "{:.0%} of the columns used",
    )
    for n in (2, 20)
)
IV_SPEED = [
    Comparison("iv", IV_PANEL, IV.ours, IV.fereg, 3, panels.same_estimates),
    Comparison(
        "iv_growth",
        HUGE_IV_PANEL,
        IV.ours,
        IV.tenth,
        check=IV.near_truth,
        within=13,
    ),
]

COUNT_PANEL, HUGE_COUNT_PANEL = (
    replace(panel, generate=POISSON.columns_used) for panel in (IV_PANEL, HUGE_IV_PANEL)
)
POISSON_SPEED = [
    Comparison("poisson", COUNT_PANEL, POISSON.ours, POISSON.fereg, 3, panels.same_estimates),
    Comparison(
        "poisson_growth",
        HUGE_COUNT_PANEL,
        POISSON.ours,
        POISSON.tenth,
        check=POISSON.near_truth,
        within=13,
    ),
]

SLOPES_PANEL, HUGE_SLOPES_PANEL = (
    Workload(
        SLOPES.columns_used,
        n * 1_000_000,
        (),
        f"n={n}M, high, slopes",
        5000,
        "{:.0%} of the columns used",
    )
    for n in (2, 20)
)
SLOPES_SPEED = [
    Comparison("slopes", SLOPES_PANEL, SLOPES.ours, SLOPES.fereg, 4, panels.same_estimates),
    Comparison(
        "slopes_growth",
        HUGE_SLOPES_PANEL,
        SLOPES.ours,
        SLOPES.tenth,
        check=SLOPES.near_truth,
        within=13,
    ),
]

SURVEY_FACTORS = Workload(factors.survey_frame, 300_000, (), "n=300k", min_n=10_000)
MANY_LEVELS = Workload(factors.many_levels, 1_000_000, (), "n=1M, 3,000 levels")
FACTORS_SPEED = [
    Comparison(
        name,
        SURVEY_FACTORS,
        factors.ours(formula),
        factors.pyfixest(formula),
        faster,
        factors.same_estimates,
    )
    for name, formula, faster in (
        ("factor_500_levels", factors.TOWNS, 30),
        ("factor_times_number", factors.STATE_SLOPES, 20),
    )
]


def batch_workload(order, millions=2, size=200):
    label = f"n={millions}M, groups of {size:,}, {order}"
    arguments = (size, order == "shuffled")
    return Workload(
        batches.groups_of, millions * 1_000_000, arguments, label, 20 * size, "{:.1%} of the data"
    )


SORTED_BATCH, SHUFFLED_BATCH = map(batch_workload, ("sorted", "shuffled"))
ROLLING = Workload(
    rolling.series, 200_000, (), "n=200k, k=5, window=252", memory_format="{:.1%} of the data"
)
LONG_ROLLING = Workload(
    rolling.series, 2_000_000, (), "n=2M, k=5, window=252", memory_format="{:.1%} of the data"
)
ROLLING_SPEED = [
    *(
        Comparison(f"rolling_{name}", ROLLING, rolling.ours(), peer, faster, check)
        for name, peer, faster, check in (
            ("polars_ds", rolling.POLARS_DS, 8, rolling.same_coefficients),
            ("statsmodels", rolling.STATSMODELS, 300, rolling.same_estimates),
        )
    ),
    *(
        Comparison(f"rolling_{name}", data, ours, peer, check=rolling.near_truth, within=within)
        for name, data, ours, peer, within in (
            ("growth", LONG_ROLLING, rolling.ours(), rolling.TENTH, 13),
            ("window", ROLLING, rolling.ours(window=2520), rolling.ours(), 1.5),
            ("window_hc1", ROLLING, rolling.ours("HC1", 2520), rolling.ours("HC1"), 1.5),
        )
    ),
]

BATCH_SPEED = [
    *(
        Comparison(name, data, batches.OURS, batches.POLARS_DS, faster, batches.same_estimates)
        for name, data, faster in (
            ("batch_sorted", SORTED_BATCH, 20),
            ("batch_shuffled", SHUFFLED_BATCH, 8),
        )
    ),
    *(
        Comparison(name, data, ours, peer, check=batches.near_truth, within=within)
        for name, data, ours, peer, within in (
            ("batch_hc1", SORTED_BATCH, batches.HC1, batches.CLASSICAL, 2),
            ("batch_growth", batch_workload("sorted", 20), batches.OURS, batches.TENTH_OF_ROWS, 13),
            ("batch_groups", SORTED_BATCH, batches.OURS, batches.TENTH_OF_GROUPS, 1.5),
            ("batch_two_groups", SORTED_BATCH, batches.TWO_GROUPS, batches.SMALL_GROUPS, 1.5),
        )
    ),
]
OUTCOMES_PANEL = Workload(
    outcomes.columns_used, 2_000_000, (), "n=2M, 20 outcomes", 5000, "{:.0%} of the columns used"
)
OUTCOMES_SPEED = Comparison(
    "batch_outcomes", OUTCOMES_PANEL, outcomes.OURS, outcomes.LOOP, 3, outcomes.same_estimates
)

GARCH_SPEED = [
    Comparison(name, data, ours, peer, faster=faster, check=check)
    for name, data, ours, peer, faster, check in (
        ("garch_short_arch", SHORT_SERIES, garch.OURS, garch.ARCH, 80, garch.AS_ARCH),
        ("garch_short_scivol", SHORT_SERIES, garch.ZERO_MEAN, garch.SCIVOL, 6, garch.AS_SCIVOL),
        ("garch_long_arch", LONG_SERIES, garch.OURS, garch.ARCH, 80, garch.AS_ARCH),
        ("garch_long_scivol", LONG_SERIES, garch.ZERO_MEAN, garch.SCIVOL, 6, garch.AS_SCIVOL),
        ("garch_gjr_t_arch", FAT_TAILS, garch.OURS_GJR_T, garch.ARCH_GJR_T, 60, garch.AS_GJR_T),
        ("garch_batch_arch", MANY_SERIES, garch.BATCH, garch.ARCH_LOOP, 300, garch.same_fits),
    )
]

LONG_MEMORY = [
    Comparison(
        f"figarch_{name}_arch",
        Workload(long_memory.index_returns, 5000, (name,), "T=5,000", min_n=5000),
        long_memory.OURS,
        long_memory.ARCH,
        faster=20,
        check=long_memory.AS_ARCH,
    )
    for name in long_memory.INDICES
]


def garch_family_rows(dates, faster):
    count = len(garch_families.WINDOWS[dates])
    label = f"{count} real series, T={dates:,}"
    data = Workload(garch_families.real_windows, count, (dates,), label, min_n=1)
    return [
        Comparison(
            f"family_{dates}_{name}",
            data,
            *garch_families.contenders(spec),
            faster=faster,
            check=garch_families.same_fits,
        )
        for name, spec in garch_families.GARCH_FAMILIES.items()
    ]


# The rows of each group, and how much faster their median should be.
MEDIANS = {
    "family_500_median": (garch_family_rows(500, faster=5), 12),
    "family_5000_median": (garch_family_rows(5000, faster=12), 40),
}

LINEAR_PASSES = [
    *((f"{name}_tall", TALL, each) for name, each in limits.LINEAR_PASSES.items()),
    *((f"{name}_wide", WIDE, each) for name, each in limits.LINEAR_PASSES.items()),
    ("cluster", SORTED_GROUPS, limits.CLUSTER_PASS),
]
LIMITS = [
    *(
        Comparison(f"limit_{name}", data, ours, limit, within=2, check=limits.finite)
        for name, data, (ours, limit) in (
            *LINEAR_PASSES,
            ("likelihood", TALL, limits.LIKELIHOOD_PASS),
            ("white", MEDIUM, limits.WHITE_PASS),
            ("garch", LONG_SERIES, limits.GARCH_FIT),
            ("panel", panel_workload("high", THREE_EFFECTS), limits.PANEL_FIT),
        )
    ),
    # A pass that is hardly faster with little to read is bound by the core.
    *(
        Comparison(f"core_{name}", data, ours, limits.without_memory(ours), check=limits.finite)
        for name, data, (ours, _) in LINEAR_PASSES
    ),
]

# NumPy is the fastest peer at every size, so these rows look for one at which it wins.
SHAPES = {
    2: (100, 10_000, 1_000_000, 20_000_000),
    10: (100, 1000, 10_000, 100_000, 20_000_000),
    50: (100, 1000, 10_000),
    200: (1000, 100_000),
    500: (1000, 100_000),
}
SIZES = [
    Comparison(
        f"size_k{k}_n{n}", Workload(regression, n, (k,), f"n={n:,}, k={k}"), c.HC1, c.NUMPY_HC1, 1
    )
    for k, lengths in SHAPES.items()
    for n in lengths
]

SMALL_SURVEY = Workload(everyday.one_survey, 200, (), "a frame of 200 rows")
EVERYDAY = [
    Comparison("frame_hc3", SMALL_SURVEY, *everyday.HC3, 4, everyday.same_tests),
    Comparison("frame_cluster", SMALL_SURVEY, *everyday.CLUSTERED, 3, everyday.same_tests),
    Comparison("frame_summary", SMALL_SURVEY, *everyday.SUMMARY, 10, everyday.same_summary),
    Comparison("frame_predict", SMALL_SURVEY, *everyday.PREDICTION, 25),
]

# The other estimators where their fixed costs count most.
SHORTEST = [
    Comparison("short_dataframe", SMALL, c.DATAFRAME, c.STATSMODELS_DATAFRAME, 1),
    Comparison("short_hac", SMALL, c.HAC, c.STATSMODELS_HAC, 1),
    Comparison("short_white", SMALL, c.WHITE, c.STATSMODELS_WHITE, 1),
    Comparison("short_harvey", SMALL, c.HARVEY, c.NUMPY_HARVEY, 1, rtol=1e-5),
    Comparison(
        "short_garch",
        Workload(one_series, 250, (), "T=250"),
        garch.OURS,
        garch.ARCH,
        1,
        garch.AS_ARCH,
    ),
    Comparison(
        "short_panel",
        Workload(
            one_panel, 5000, ("high", THREE_EFFECTS, "sorted"), "n=5,000, high, 3 effects", 5000
        ),
        panels.OURS,
        panels.PYFIXEST,
        1,
        panels.same_estimates,
    ),
]

THREADS = [
    Comparison(
        f"threads_{name}", data, c.on_threads(ours, 2), c.on_threads(ours, 1), check=c.same_bits
    )
    for name, data, ours in (
        ("hc1_tall", TALL, c.HC1),
        ("hc3_wide", WIDE, c.HC3),
        ("harvey", TALL, c.HARVEY),
        ("panel", panel_workload("high", THREE_EFFECTS), panels.OURS),
        ("garch_batch", MANY_SERIES, garch.BATCH),
    )
]

MILLION = Workload(regression, 1_000_000, (10,), "n=1M, k=10")
# statsmodels subtracts sums of squares that are nearly equal, which costs it digits.
SPECIFICATION = [
    Comparison(f"specification_{name}", MILLION, ours, peer, faster=30, rtol=1e-6)
    for name, (ours, peer) in specification.TESTS.items()
]

AGAINST_PEERS = [
    Comparison("hc1_tall_statsmodels", TALL, c.HC1, c.STATSMODELS_HC1, faster=70),
    Comparison("hc1_tall_numpy", TALL, c.HC1, c.NUMPY_HC1, faster=8),
    Comparison("hc3_wide_statsmodels", WIDE, c.HC3, c.STATSMODELS_HC3, faster=70),
    Comparison("hc1_wide_numpy", WIDE, c.HC1, c.NUMPY_HC1, faster=5),
    *(
        Comparison(f"{kind.lower()}_{shape}_polars_ds", data, ours, c.polars_ds_errors(kind), 5)
        for shape, data in (("tall", TALL), ("wide", WIDE))
        for kind, ours in (("HC1", c.HC1), ("HC3", c.HC3))
    ),
    Comparison("hc3_small_statsmodels", SMALL, c.HC3, c.STATSMODELS_HC3, faster=6),
    Comparison("hac_statsmodels", TALL, c.HAC, c.STATSMODELS_HAC, faster=50),
    Comparison("white_statsmodels", MEDIUM, c.WHITE, c.STATSMODELS_WHITE, faster=150),
    # Each side stops at its own tolerance, so they agree less closely than direct solves do.
    Comparison("harvey_numpy", TALL, c.HARVEY, c.NUMPY_HARVEY, faster=6, rtol=1e-7),
    Comparison(
        "groupwise_numpy", SHUFFLED_GROUPS, c.GROUPWISE, c.NUMPY_GROUPWISE, faster=3, rtol=1e-7
    ),
    *SPECIFICATION,
    *PANEL_SPEED,
    *SLOPES_SPEED,
    *FACTORS_SPEED,
    *BATCH_SPEED,
    *ROLLING_SPEED,
    OUTCOMES_SPEED,
    *EVERYDAY,
    *SPATIAL_SPEED,
    *IV_SPEED,
    *POISSON_SPEED,
    *GARCH_SPEED,
    *LONG_MEMORY,
    *(row for rows, _ in MEDIANS.values() for row in rows),
    Comparison("garch_update_arch", HISTORY, nightly.OURS, nightly.ARCH, faster=10),
]

UNWEIGHTED_ML = c.variance_fit("exp", "ml", "our ML, unweighted")
STUDENT_ML = c.variance_fit("exp", "ml", dist="t")
AGAINST_OURSELVES = [
    Comparison("groupwise_sorted", SORTED_GROUPS, c.GROUPWISE, c.OWN_HC1, within=10, rtol=None),
    Comparison("groupwise_shuffled", SHUFFLED_GROUPS, c.GROUPWISE, c.OWN_HC1, within=10, rtol=None),
    Comparison("layout_fortran", TALL, c.FORTRAN_ORDER, c.C_ORDER, within=1.5),
    Comparison("layout_dataframe", TALL, c.DATAFRAME, c.C_ORDER, within=1.5),
    Comparison("layout_formula", TALL, c.FORMULA, c.C_ORDER, within=1.5),
    Comparison("layout_weights", TALL, c.WEIGHTED, c.C_ORDER, within=1.5, rtol=None),
    *(
        Comparison(
            f"{method}_{form}",
            data,
            c.variance_fit(form, method),
            c.OWN_HC1,
            within=cost,
            rtol=None,
        )
        for form, data in FORMS.items()
        for method, cost in (("ml", 10), ("twostep", 3))
    ),
    *(
        Comparison(
            f"ml_{kind}", FORMS["exp"], c.weighted_ml(kind), UNWEIGHTED_ML, within=1.3, rtol=None
        )
        for kind in ("analytic", "frequency")
    ),
    *(
        Comparison(f"ml_{name}", data, ours, c.OWN_HC1, within=12, rtol=None)
        for name, data, ours in (
            (
                "mean",
                Workload(power_of_mean, 2_000_000, (10,), "n=2M, k=10"),
                c.variance_fit("mean", "ml"),
            ),
            ("t", Workload(student_errors, 2_000_000, (10,), "n=2M, k=10"), STUDENT_ML),
            ("t_on_normal", FORMS["exp"], STUDENT_ML),
        )
    ),
]

SPEED = [*AGAINST_PEERS, *AGAINST_OURSELVES, *LIMITS, *SIZES, *SHORTEST, *THREADS]

# Extra peak memory as a share of the workload's largest array or frame. A peer has no goal.
MEMORY = {
    "hc3": (TALL, c.HC3, 0.15),
    "hc3_statsmodels": (TALL, c.STATSMODELS_HC3, None),
    "harvey": (TALL, c.HARVEY, 0.15),
    "groupwise": (SHUFFLED_GROUPS, c.GROUPWISE, 0.25),
    "ml_power": (FORMS["power"], c.variance_fit("power", "ml"), 0.25),
    "twostep_linear": (FORMS["linear"], c.variance_fit("linear", "twostep"), 0.25),
    "hac": (TALL, c.HAC, 0.15),
    "reset": (MILLION, specification.TESTS["reset"][0], 0.15),
    "breusch_godfrey": (MILLION, specification.TESTS["breusch_godfrey"][0], 0.25),
    "panel": (HUGE_PANEL, panels.OURS, 1),
    "poisson": (HUGE_COUNT_PANEL, POISSON.ours, 1),
    "slopes": (HUGE_SLOPES_PANEL, SLOPES.ours, 1),
    # 1 GB is 31 times the frame.
    "factor_3000_levels": (MANY_LEVELS, factors.ours(factors.TOWNS), 30),
    "batch_outcomes": (OUTCOMES_PANEL, outcomes.OURS, 0.25),
    "iv": (HUGE_IV_PANEL, IV.ours, 1),
    "variance_effects": (HIGH_PANEL, panels.VARIANCE_BY_FIRM, 1),
    "variance_by_worker": (HIGH_PANEL, panels.VARIANCE_BY_WORKER, None),
    # The output is 14 columns and a byte, or 2.825 times the data.
    "rolling": (LONG_ROLLING, rolling.ours(), 2.825 + 0.25),
    "batch_sorted": (SORTED_BATCH, batches.OURS, 0.25),
    "batch_shuffled": (SHUFFLED_BATCH, batches.OURS, 0.25),
    "conley": (MANY_POINTS, spatial.ours(100), 1),
    "garch": (LONG_SERIES, garch.OURS, 5),
}

# The time of `import hetfast` over that of `import numpy`.
IMPORT_WITHIN = 1.5
