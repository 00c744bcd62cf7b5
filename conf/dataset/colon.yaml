# A trial of chemotherapy after surgery for colon cancer, and days until death.
_target_: causal_aim.harness.designs.real.RealDesign
study: colon
