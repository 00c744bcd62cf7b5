"""`targeted` for a joint study: one with several arms or outcomes, weights, or several rows a person."""
