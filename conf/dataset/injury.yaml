# Kentucky's higher cap on high earners' compensation, and the log of an injured worker's weeks on benefit.
_target_: causal_aim.harness.designs.real.RealDesign
study: injury
