"""Sets a run beside an earlier one, and finds the rows that got worse."""

from tabulate import tabulate

# Twice the quarter by which a ratio drifts on a shared machine, since both runs drift.
DEFAULT_TOLERANCE = 0.5
# Most fits take next to no memory, where a few pages more would be a large relative rise.
MEMORY_SLACK = 0.02

UNITS = {"time": "time / peer's", "memory": "memory"}


def _is_worse(before, now, tolerance):
    slack = MEMORY_SLACK if now.kind == "memory" else 0
    return now.cost > before.cost * (1 + tolerance) + slack


def _comparable(before, now):
    return (before.kind, before.workload) == (now.kind, now.workload)


class Regressions:
    def __init__(self, before, now, tolerance):
        self.before, self.now, self.tolerance = before, now, tolerance
        old, new = before.measures, now.measures
        shared = [name for name in new if name in old]
        self.missing = [name for name in old if name not in new]
        self.new = [name for name in new if name not in old]
        self.compared = [name for name in shared if _comparable(old[name], new[name])]
        self.changed = [name for name in shared if name not in self.compared]
        self.regressed = [
            name for name in self.compared if _is_worse(old[name], new[name], tolerance)
        ]

    @property
    def passed(self):
        return bool(self.compared) and not self.regressed

    def _row(self, name):
        before, now = self.before.measures[name], self.now.measures[name]
        change = f"{now.cost / before.cost - 1:+.0%}" if before.cost else ""
        costs = f"{before.cost:.3g}", f"{now.cost:.3g}"
        return [name, now.workload, UNITS[now.kind], *costs, change]

    def _verdict(self):
        if not self.compared:
            return "FAILED: the runs have no row in common."
        word = "Passed" if self.passed else "FAILED"
        count = f"{len(self.regressed)} of {len(self.compared)} rows"
        return f"{word}: {count} regressed by more than {self.tolerance:.0%}."

    def __str__(self):
        lines = [
            f"{key} was {was}, and is now {value}."
            for key, value in self.now.environment.items()
            if (was := self.before.environment.get(key, "not recorded")) != value
        ]
        for title, names in [
            ("Missing from this run", self.missing),
            ("New in this run", self.new),
            ("Not compared, as the workload changed", self.changed),
        ]:
            if names:
                lines.append(f"{title}: {', '.join(names)}.")
        if self.regressed:
            header = ["regressed", "workload", "measure", "before", "now", "change"]
            rows = [self._row(name) for name in self.regressed]
            lines += ["", tabulate(rows, header, "github", disable_numparse=True), ""]
        return "\n".join([*lines, self._verdict()])
