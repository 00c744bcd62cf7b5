# Table 1 and regressions on a release's synthetic copies, pooled, against the same on the table itself.
_target_: causal_aim.harness.methods.regressions.Regressions
mechanism: targeted  # or any other method of `causal-aim release`
emphasis: null  # targeted's: effect or tables
copies: 20
