# An unfavourable histology of a Wilms' tumour, and days until relapse. Age is in months.
treatment: {column: histol, treated: 2, control: 1}
outcome: {column: edrel, bounds: [0, 6600], integer: true, event: {column: rel}}
covariates:
  age: {bounds: [0, 216], integer: true, complete: true}
  stage: {categories: [1, 2, 3, 4], complete: true}
  study: {categories: [3, 4], complete: true}
