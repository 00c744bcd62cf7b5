# Job training, and earnings in 1975 and 1978. The controls are from a survey.
_target_: causal_aim.harness.designs.real.RealDesign
study: lalonde_periods
