# A seat belt in a crash, and the injury, from none to death.
_target_: causal_aim.harness.designs.real.RealDesign
study: belts_ordered
