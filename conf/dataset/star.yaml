# Tennessee's trial of class sizes, and reading at the end of kindergarten.
_target_: causal_aim.harness.designs.real.RealDesign
study: star
