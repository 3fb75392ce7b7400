"""How a run ends: a line for each part, with what held, failed or was skipped."""

from typing import NamedTuple

from benchmarks.report import Report, wrapped

#: The page has them all.
_MOST_FAILURES_PRINTED = 5


class Verdict(NamedTuple):
    part: str
    subject: str
    report: Report
    cpu_s: float

    @property
    def word(self) -> str:
        if self.report.failures:
            return "FAILED"
        if self.report.missed_aims:
            return "slow"
        if self.report.checks:
            return "held"
        return "skipped" if self.report.skipped and not self.report.findings else "ran"

    @property
    def summary(self) -> str:
        report = self.report
        if report.failures:  # its conclusion may take for granted what failed
            return f"{len(report.failures)} of {report.checks} checks failed"
        return report.conclusion or self.subject

    def remarks(self, most_failures: int | None = None) -> list[str]:
        failures = self.report.failures
        remarks = [f"failed: {failure}" for failure in failures[:most_failures]]
        if len(remarks) < len(failures):
            remarks.append(f"and {len(failures) - len(remarks)} more")
        remarks += [f"missed: {miss}" for miss in self.report.missed_aims]
        return remarks + [f"skipped: {', '.join(what)} ({why})" for why, what in self.report.skipped.items()]

    def drawn(self) -> str:
        label = f"{self.part:12}{self.word:8}"
        indent = " " * len(label)
        remarks = [wrapped(remark, indent, f"{indent}  ") for remark in self.remarks(_MOST_FAILURES_PRINTED)]
        return "\n".join([wrapped(self.summary, label, indent), *remarks])
