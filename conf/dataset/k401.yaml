# Eligibility for a 401(k) plan, and net financial assets.
_target_: causal_aim.harness.datasets.studies.Study
study: k401
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
