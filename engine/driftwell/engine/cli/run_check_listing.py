"""The run check, as `inspect` prints it."""

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.runtime.text import batch_title, format_exact, listed


def run_check_text(check: RunCheck) -> str:
    """Format the run check's verdict, its findings and the injections to repeat."""
    lines = [f"Run check: {check.summary()}"]
    for finding in check.findings:
        names = listed([check.study.injection(i).name for i in finding.injections], most=8)
        lines.append(f"  [{finding.code}] {finding.message}" + (f" ({names})" if names else ""))
    if check.to_reinject:
        lines.append("Re-inject:")
    for failure in check.to_reinject:
        i = failure.injection
        parts = i.type.value, i.batch and batch_title(i.batch), f"order {format_exact(i.order)}"
        place = ", ".join(filter(None, parts))
        lines.append(f"  {i.name} ({place}): {failure.reason}")
    return "\n".join(lines)


def run_check_json(check: RunCheck) -> dict[str, object]:
    """Return the `findings` and `reinject` keys of `inspect --json`."""
    findings = [
        {
            "code": finding.code,
            "severity": finding.severity.name.lower(),
            "message": finding.message,
            "injections": [check.study.injection(i).name for i in finding.injections],
        }
        for finding in check.findings
    ]
    vials = [{"name": each.injection.name, "reason": each.reason} for each in check.to_reinject]
    return {"findings": findings, "reinject": vials}
