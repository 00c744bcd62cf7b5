# Chemotherapy for breast cancer, and death during follow-up.
treatment: {column: chemo}
outcome: {column: death, categories: [0, 1]}
covariates:
  age: {bounds: [20, 95], integer: true, complete: true}
  year: {bounds: [1978, 1993], integer: true, complete: true}
  meno: {categories: [0, 1], complete: true}
  size: {categories: ["<=20", 20-50, ">50"], complete: true}
  grade: {categories: [2, 3], complete: true}
  nodes: {bounds: [0, 40], integer: true, complete: true}
  er: {bounds: [0, 6000], integer: true, complete: true}
  pgr: {bounds: [0, 6000], integer: true, complete: true}
