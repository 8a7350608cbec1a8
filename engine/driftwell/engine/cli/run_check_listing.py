"""The run check, as `inspect` prints it."""

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.runtime.text import batch_title, exact, listed


def run_check_text(check: RunCheck) -> str:
    """Format the run check's verdict, its findings and the injections to repeat."""
    lines = [f"Run check: {check.verdict()}"]
    for concern in check.concerns:
        names = listed([check.study.injection(i).name for i in concern.injections], most=8)
        lines.append(f"  [{concern.code}] {concern.message}" + (f" ({names})" if names else ""))
    if check.to_reinject:
        lines.append("Re-inject:")
    for failure in check.to_reinject:
        i = failure.injection
        parts = i.type.value, i.batch and batch_title(i.batch), f"order {exact(i.order)}"
        place = ", ".join(filter(None, parts))
        lines.append(f"  {i.name} ({place}): {failure.reason}")
    return "\n".join(lines)


def run_check_json(check: RunCheck) -> dict[str, object]:
    """Return the `findings` and `reinject` keys of `inspect --json`."""
    findings = [
        {
            "code": concern.code,
            "severity": concern.severity.name.lower(),
            "message": concern.message,
            "injections": [check.study.injection(i).name for i in concern.injections],
        }
        for concern in check.concerns
    ]
    vials = [{"name": each.injection.name, "reason": each.reason} for each in check.to_reinject]
    return {"findings": findings, "reinject": vials}
