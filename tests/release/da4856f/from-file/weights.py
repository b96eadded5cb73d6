import numpy as np

import distsim as ds


class Weights(ds.Model):
    days: set = set()
    weights: np.ndarray = np.zeros(2)

    def report(self, totals):
        return {"total": float(sum(self.days) + sum(self.weights))}
