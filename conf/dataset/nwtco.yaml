# An unfavourable histology of a Wilms' tumour, and days until relapse. Age is in months.
_target_: causal_aim.harness.designs.real.RealDesign
study: nwtco
