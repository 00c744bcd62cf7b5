# Hormonal treatment for breast cancer that has reached a node, and days until death.
treatment: {column: hormon}
outcome: {column: dtime, bounds: [0, 7300], integer: true, event: {column: death}}
covariates:
  age: {bounds: [20, 95], integer: true, complete: true}
  meno: {categories: [0, 1], complete: true}
  size: {categories: ["<=20", 20-50, ">50"], complete: true}
  grade: {categories: [2, 3], complete: true}
  nodes: {bounds: [1, 40], integer: true, complete: true}
  er: {bounds: [0, 6000], integer: true, complete: true}
  pgr: {bounds: [0, 6000], integer: true, complete: true}
