"""The run check's false alarms on clean simulated runs, and its misses of planted faults."""

from functools import partial

from benchmarks.timing import Figure, processor_time
from support.faults import FAILURES, KINDS, LASTING, TRENDS, found, is_named, judged, run_of

# Other seeds than the tests have, and than the limits were chosen on.
CLEAN, FAULTY = range(1000, 1100), range(1000, 1020)


def run():
    for kind, make in KINDS.items():
        alarms = [codes for seed in CLEAN if (codes := found(make(seed)))]
        detail = ", ".join(sorted({code for codes in alarms for code in codes}))
        yield Figure(
            f"Clean runs with a finding: {kind}", 100 * len(alarms) / len(CLEAN), 2, "%", detail
        )
    strays = []
    for fault in FAILURES | TRENDS:
        missed = {}
        for kind, make in KINDS.items():
            outcomes = [judged(make(seed), fault, seed) for seed in FAULTY]
            missed[kind] = 100 * sum(not is_hit for is_hit, _ in outcomes) / len(FAULTY)
            strays += [others > 0 for _, others in outcomes]
        plain = missed.pop("plain")
        detail = "; ".join(f"{kind} {share:.0f}%" for kind, share in missed.items() if share)
        yield Figure(f"Missed in a plain run: {fault}", plain, 10, "%", detail)
    yield Figure("Faults that cause a wrong finding", 100 * sum(strays) / len(strays), 3, "%")
    for fault in LASTING:
        missed = {
            kind: 100 * sum(not is_named(make(seed), fault, seed) for seed in FAULTY) / len(FAULTY)
            for kind, make in KINDS.items()
        }
        plain = missed.pop("plain")
        detail = "; ".join(f"{kind} {share:.0f}%" for kind, share in missed.items() if share)
        yield Figure(f"Missed in a plain run: {fault}", plain, 10, "%", detail)
    large = run_of(0, features=2000, batches=10, samples=430)
    yield Figure(f"Checking {large.summary()}", processor_time(partial(found, large)), 3, "s")
