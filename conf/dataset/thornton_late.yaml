# Collecting an HIV test's result, with an offer of cash as its instrument. The result itself cannot be affected.
_target_: causal_aim.harness.designs.real.RealDesign
study: thornton_late
