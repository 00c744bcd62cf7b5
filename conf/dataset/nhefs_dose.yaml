# The change in cigarettes a day as a dose, and weight gained in kilograms.
_target_: causal_aim.harness.designs.real.RealDesign
study: nhefs_dose
