"""Cluster-robust inference straight from its definitions, with rows-by-rows matrices."""

import numpy as np


def _pseudo_power(matrix, power):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9
    return (vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T


def dummies(codes):
    return (np.asarray(codes)[:, None] == np.unique(codes)).astype(float)


class Textbook:
    def __init__(self, y, x, clusters, weights=None, cov_type="CR2", working_model="identity", resid=None):
        y, x, clusters = np.asarray(y, float), np.asarray(x, float), np.asarray(clusters)
        root = np.ones(len(y)) if weights is None else np.sqrt(np.asarray(weights, float))
        if working_model == "whitened":
            resid = None if resid is None else resid * root
            y, x, root = y * root, x * root[:, None], np.ones(len(y))
        estimator = np.linalg.pinv(x * root[:, None], 1e-11) * root
        maker = np.eye(len(y)) - x @ estimator
        self.params = estimator @ y
        self.model_cov = estimator @ estimator.T
        resid = maker @ y if resid is None else resid
        scores, self.loadings = [], []
        for label in np.unique(clusters):
            rows = clusters == label
            adjustment = np.eye(rows.sum())
            if cov_type == "CR2":
                adjustment = _pseudo_power(maker[rows] @ maker[rows].T, -0.5)
            elif cov_type == "CR3":
                ratio = root[rows][:, None] / root[rows]
                adjustment = _pseudo_power(maker[np.ix_(rows, rows)] * ratio, -1) / ratio
            scores.append(estimator[:, rows] @ adjustment @ resid[rows])
            self.loadings.append(estimator[:, rows] @ adjustment @ maker[rows])
        count, rank = len(scores), np.linalg.matrix_rank(x)
        factor = count / (count - 1) if cov_type in ("CR1", "CR1S") else 1
        factor *= (len(y) - 1) / (len(y) - rank) if cov_type == "CR1S" else 1
        self.cov = factor * np.array(scores).T @ np.array(scores)

    def df(self, contrasts):
        products = [(g := contrast @ np.array(self.loadings)) @ g.T for contrast in contrasts]
        return np.array([np.trace(p) ** 2 / (p**2).sum() for p in products])

    def hotelling(self, restrictions):
        """F and its denominator degrees of freedom."""
        count = len(restrictions)
        g = restrictions @ np.array(self.loadings)
        g = np.linalg.inv(np.linalg.cholesky(np.einsum("isn,itn->st", g, g))) @ g
        p = np.einsum("isn,jtn->stij", g, g)
        eta = count * (count + 1) / (np.einsum("stij,stji->", p, p) + np.einsum("ssij,ttij->", p, p))
        estimate = restrictions @ self.params
        wald = estimate @ np.linalg.solve(restrictions @ self.cov @ restrictions.T, estimate)
        return wald * (eta - count + 1) / (eta * count), eta - count + 1
