# A seat belt in a crash, and a severe injury, with the survey's weights and its 27 sampling units.
_target_: causal_aim.harness.designs.real.RealDesign
study: belts_survey
