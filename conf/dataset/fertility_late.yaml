# A third child, with the first two being of one sex as its instrument, and the mother's weeks of work.
_target_: causal_aim.harness.designs.real.RealDesign
study: fertility_late
