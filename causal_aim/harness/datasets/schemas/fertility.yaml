# A third child, and the mother's weeks of work.
treatment: {column: morekids}
outcome: {column: work, bounds: [0, 52], integer: true}
covariates:
  age: {bounds: [21, 35], integer: true, complete: true}
  gender1: {categories: [female, male], complete: true}
  gender2: {categories: [female, male], complete: true}
  afam: {categories: [no, yes], complete: true}
  hispanic: {categories: [no, yes], complete: true}
  other: {categories: [no, yes], complete: true}
