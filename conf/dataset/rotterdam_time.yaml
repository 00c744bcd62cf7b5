# Hormonal treatment for breast cancer that has reached a node, and days until death.
_target_: causal_aim.harness.designs.real.RealDesign
study: rotterdam_time
