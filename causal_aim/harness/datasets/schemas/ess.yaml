# Interest in politics, and a view of immigrants' effect on the economy, in Norway. Each sampling unit is one person.
treatment: {column: polint}
outcome: {column: imbgeco, bounds: [0, 10], integer: true}
weights: {column: pspwght, bounds: [0, 5]}
strata: {column: stratum}
cluster: {column: psu}
covariates:
  agea: {bounds: [15, 100], integer: true, complete: true}
  female: {categories: [0, 1], complete: true}
  brnnorge: {categories: [0, 1], complete: true}
  eduyrs: {bounds: [0, 30], integer: true}
