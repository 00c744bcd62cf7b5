# A third child, with the first two being of one sex as its instrument, and the mother's weeks of work.
treatment: {column: samesex, received: {column: morekids, categories: [no, yes]}}
outcome: {column: work, bounds: [0, 52], integer: true}
covariates:
  age: {bounds: [21, 35], integer: true, complete: true}
  gender1: {categories: [female, male], complete: true}
  afam: {categories: [no, yes], complete: true}
  hispanic: {categories: [no, yes], complete: true}
  other: {categories: [no, yes], complete: true}
