# Being out of work, and visits to a doctor or a hospital, in up to five years of a German panel.
treatment: {column: outwork}
outcomes:
  - {column: docvis, bounds: [0, 40], integer: true}
  - {column: hospital, categories: [false, true]}
person: {column: id, max_rows: 5}
covariates:
  age: {bounds: [25, 64], integer: true, complete: true}
  female: {categories: [0, 1], complete: true}
  married: {categories: [0, 1], complete: true}
  kids: {categories: [0, 1], complete: true}
  educ: {bounds: [7, 18], complete: true}
  year: {bounds: [1984, 1988], integer: true, complete: true}
