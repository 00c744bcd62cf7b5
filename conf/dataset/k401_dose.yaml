# Income as a dose, and net financial assets.
_target_: causal_aim.harness.designs.real.RealDesign
study: k401_dose
