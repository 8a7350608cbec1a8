"""The numbers that say how good a run or a correction is.

`run_check` finds faults in the raw run. `quality` measures precision before and after a correction,
and `multivariate` looks at all features at once. `method_comparison` scores and ranks the methods.
`statistics` tests for differences between groups. The figures that show these numbers are built in
`driftwell.engine.figures`.
"""
