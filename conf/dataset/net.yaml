# The columns of many real tables as covariates, with a simulated treatment and outcome. Each replication takes another table.
_target_: causal_aim.harness.datasets.net.Net
tables: development  # or held_back
rows: 30000  # at most
shape: linear  # of the confounding: or curved, steps, product
outcome: normal  # or long_tailed, yes_no
treated_share: 0.5
