# An offer of cash, and collecting an HIV test's result, in Malawi's villages.
_target_: causal_aim.harness.designs.real.RealDesign
study: thornton_villages
