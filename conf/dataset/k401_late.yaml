# Taking part in a 401(k) plan, with eligibility as its instrument, and net financial assets.
_target_: causal_aim.harness.designs.real.RealDesign
study: k401_late
