"""The other solvers, each from plain arrays to a point, and the plain interval evaluation."""

import cvxpy as cp
import numpy as np
from mpmath import iv
from scipy.optimize import minimize


def slsqp(rows, goal):
    """On the epigraph, with one evaluation per point. It is stopped as soon as the value reaches `goal`."""
    m, n = rows.b.shape
    last, slope = {}, np.eye(1, n + 1, n)[0]

    def at(z):
        if z.tobytes() not in last:
            last.clear()
            last[z.tobytes()] = rows.evaluate(z[:n])
        return last[z.tobytes()]

    def stop(z):
        if at(z)[0].max() <= goal:
            raise StopIteration

    above = {"type": "ineq", "fun": lambda z: z[n] - at(z)[0], "jac": lambda z: np.c_[-at(z)[1], np.ones(m)]}
    settings = {"constraints": above, "callback": stop, "options": {"ftol": 1e-14, "maxiter": 5000}}
    return minimize(lambda z: z[n], rows.c.max() * slope, jac=lambda z: slope, method="SLSQP", **settings).x[:n]


def _conic(rows):
    """With triangular factors, which halve the entries of each cone."""
    x = cp.Variable(rows.b.shape[1])
    squares = [cp.sum_squares(np.linalg.cholesky(Q / 2).T @ x) for Q in rows.Q]
    curved = cp.hstack(squares + [0] * (len(rows.c) - len(squares)))
    return cp.Problem(cp.Minimize(cp.max(curved + rows.b @ x + (rows.c - rows.c.max())))), x


def clarabel(rows, goal):
    problem, x = _conic(rows)
    problem.solve(cp.CLARABEL, max_threads=1)
    return x.value


def scs(rows, goal):
    problem, x = _conic(rows)
    problem.solve(cp.SCS, eps_abs=1e-8, eps_rel=1e-8)
    return x.value


def clarabel_qcqp(data):
    m, rank, n = data.A.shape
    x = cp.Variable(n)
    residuals = cp.reshape(data.A.reshape(-1, n) @ x, (m, rank), order="C") - data.b
    cones = cp.SOC(cp.Constant(np.sqrt(2 * data.r)), residuals, axis=1)
    cp.Problem(cp.Minimize(cp.sum_squares(x - data.target) / 2), [cones]).solve(cp.CLARABEL, max_threads=1)
    return x.value


def clarabel_subproblems(m, n):
    """A function from a model to its step. CVXPY compiles the problem on the first call only."""
    F, J, alpha = cp.Parameter(m), cp.Parameter((m, n)), cp.Parameter(m, nonneg=True)
    d, t = cp.Variable(n), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.max(F + J @ d + alpha * t)), [cp.sum_squares(d) / 2 <= t])

    def solve(model):
        F.value, J.value, alpha.value = model.F, model.J, model.alpha
        problem.solve(cp.CLARABEL, max_threads=1)
        return d.value

    return solve


def _clarabel(x, objective, *constraints):
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL, max_threads=1)
    return x.value


def clarabel_denoising(data):
    x = cp.Variable(len(data.b))
    return _clarabel(x, cp.sum_squares(x - data.b) / 2 + data.penalty * cp.norm1(data.D @ x))


def clarabel_huber(data):
    x = cp.Variable(data.A.shape[1])
    return _clarabel(x, cp.sum(cp.huber(data.A @ x - data.b)) / 2)


def clarabel_sparse_qcqp(data):
    x = cp.Variable(len(data.target))
    cones = [cp.norm(A @ x - b) <= np.sqrt(2 * r) for A, b, r in zip(data.A, data.b, data.r)]
    return _clarabel(x, cp.sum_squares(x - data.target) / 2, *cones)


def clarabel_logistic(data):
    x = cp.Variable(data.A.shape[2])
    losses = [cp.mean(cp.logistic(-(labels[:, None] * A) @ x)) for A, labels in zip(data.A, data.labels)]
    return _clarabel(x, cp.max(cp.hstack(losses)))


def coordinate_descent(data):
    from sklearn.linear_model import Lasso

    fit = Lasso(data.penalty / len(data.b), fit_intercept=False, tol=1e-8, max_iter=100_000)
    return fit.fit(data.A, data.b).coef_


def interval_evaluation(rows):
    """A function that encloses F and its Jacobian in mpmath.iv at 200 bits, with the data converted beforehand."""
    iv.prec = 200
    Q, b = [[list(map(iv.mpf, row)) for row in Q.tolist()] for Q in rows.Q], rows.b.tolist()

    def evaluate(point):
        x = list(map(iv.mpf, point.tolist()))
        products = [[sum(q * v for q, v in zip(row, x)) for row in matrix] for matrix in Q]
        F = [sum((p / 2 + e) * v for p, e, v in zip(*row, x)) + c for *row, c in zip(products, b, rows.c.tolist())]
        return F, [[p + e for p, e in zip(*row)] for row in zip(products, b)]

    return evaluate
