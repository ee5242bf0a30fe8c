"""Everyday CVXPY models. Each takes a generator and a factor for its size."""

import cvxpy as cp
import numpy as np
from scipy import sparse

MODELS = {}


def model(build):
    MODELS[build.__name__] = build
    return build


def regression(rng, m, n, density=1.0):
    A = rng.standard_normal((m, n)) if density == 1 else sparse.random_array((m, n), density=density, rng=rng).tocsr()
    return A, A @ (rng.standard_normal(n) * (rng.random(n) < 0.2)) + 0.1 * rng.standard_normal(m)


def picture(rng, side):
    return np.kron(rng.random((5, 5)), np.ones((side // 5, side // 5))) + 0.1 * rng.standard_normal((side, side))


def network(rng, nodes):
    """The incidence matrix of a ring in both directions, with short chords."""
    tails = np.tile(np.arange(nodes), 4)
    heads = (tails + np.r_[np.ones(nodes, int), -np.ones(nodes, int), rng.integers(2, 20, 2 * nodes)]) % nodes
    edges = np.arange(len(tails))
    return sparse.csr_array((np.repeat([1.0, -1.0], len(edges)), (np.r_[tails, heads], np.r_[edges, edges])))


@model
def predictive_control(rng, k):
    n, m, T = 12, 4, 100 * k
    A, B = 0.98 * np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal((n, m))
    x, u = cp.Variable((n, T + 1)), cp.Variable((m, T))
    rows = [x[:, 0] == 5 * rng.standard_normal(n), x[:, 1:] == A @ x[:, :-1] + B @ u, cp.abs(u) <= 0.5]
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.1 * cp.sum_squares(u)), rows)


@model
def control_built_in_a_loop(rng, k):
    n, m, T = 6, 2, 60 * k
    A, B = np.eye(n) + 0.03 * rng.standard_normal((n, n)), rng.standard_normal((n, m))
    x, u = cp.Variable((n, T + 1)), cp.Variable((m, T))
    cost, rows = 0, [x[:, 0] == rng.standard_normal(n)]
    for t in range(T):
        cost += cp.sum_squares(x[:, t + 1]) + cp.sum_squares(u[:, t])
        rows += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 1]
    return cp.Problem(cp.Minimize(cost), rows)


@model
def landing_with_least_fuel(rng, k):
    T = 300 * k
    h, p, v, f = 30 / T, cp.Variable((T + 1, 3)), cp.Variable((T + 1, 3)), cp.Variable((T, 3))
    rows = [p[0] == [50, 50, 100], v[0] == [-10, 0, -10], p[T] == 0, v[T] == 0, cp.norm(f, axis=1) <= 4]
    rows += [v[1:] == v[:-1] + h * (f - np.tile([0, 0, 1.6], (T, 1))), p[1:] == p[:-1] + h / 2 * (v[1:] + v[:-1])]
    return cp.Problem(cp.Minimize(h * cp.sum(cp.norm(f, axis=1))), [*rows, p[:, 2] >= 0])


@model
def battery_schedule(rng, k):
    T = 2000 * k
    price, load = 1 + 0.5 * np.sin(np.arange(T) / 4) + 0.1 * rng.random(T), rng.random(T)
    charge, level = cp.Variable(T), cp.Variable(T + 1)
    rows = [level[0] == 0, level[1:] == 0.99 * level[:-1] + charge, level >= 0, level <= 5, cp.abs(charge) <= 1]
    return cp.Problem(cp.Minimize(price @ cp.pos(load + charge) + 0.05 * cp.norm1(charge)), rows)


@model
def markowitz(rng, k):
    n = 300 * k
    returns, w = rng.standard_normal((2 * n, n)) / 10 + 0.01 * rng.random(n), cp.Variable(n)
    goal = returns.mean(axis=0) @ w - 5 * cp.quad_form(w, np.cov(returns.T))
    return cp.Problem(cp.Maximize(goal), [cp.sum(w) == 1, w >= 0])


@model
def factor_portfolio(rng, k):
    n = 2000 * k
    F, d, w = rng.standard_normal((n, 20)) / 10, rng.uniform(0.1, 0.9, n), cp.Variable(n)
    risk = cp.sum_squares(F.T @ w) + cp.sum_squares(cp.multiply(d, w))
    return cp.Problem(cp.Maximize(rng.random(n) @ w - risk), [cp.sum(w) == 1, cp.norm1(w) <= 1.6])


@model
def portfolio_with_a_risk_limit(rng, k):
    n = 150 * k
    returns, w, held = rng.standard_normal((3 * n, n)) / 10, cp.Variable(n, nonneg=True), np.full(n, 1 / n)
    goal = 0.1 * rng.random(n) @ w - 0.01 * cp.sum(cp.abs(w - held) ** 1.5)
    return cp.Problem(cp.Maximize(goal), [cp.sum(w) == 1, cp.quad_form(w, np.cov(returns.T)) <= 4e-4])


@model
def value_at_risk(rng, k):
    returns, w, level = rng.standard_normal((1000 * k, 100)) / 20 + 0.01, cp.Variable(100), cp.Variable()
    tail = level + cp.sum(cp.pos(-returns @ w - level)) / (0.05 * len(returns))
    return cp.Problem(cp.Minimize(tail), [cp.sum(w) == 1, w >= 0, w <= 0.1])


@model
def kelly_bets(rng, k):
    odds, b = rng.uniform(0.5, 1.6, (300 * k, 100)), cp.Variable(100, nonneg=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(odds @ b)) / len(odds)), [cp.sum(b) == 1])


@model
def lasso(rng, k):
    (A, b), x = regression(rng, 300 * k, 500), cp.Variable(500)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + 5 * cp.norm1(x)))


@model
def sparse_huber_regression(rng, k):
    (A, b), x = regression(rng, 3000 * k, 300, 0.02), cp.Variable(300)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b - 3 * (rng.random(len(b)) < 0.05), 0.2))))


@model
def quantile_regression(rng, k):
    (A, b), x = regression(rng, 1000 * k, 100), cp.Variable(100)
    return cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.9 * (b - A @ x), 0.1 * (A @ x - b)))))


@model
def logistic_regression(rng, k):
    (A, b), x = regression(rng, 1000 * k, 100), cp.Variable(100)
    labels = np.sign(b + rng.standard_normal(len(b)))
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, A @ x))) + cp.norm1(x)))


@model
def support_vectors(rng, k):
    (A, b), w, offset = regression(rng, 1000 * k, 100), cp.Variable(100), cp.Variable()
    margins = cp.multiply(np.sign(b + rng.standard_normal(len(b))), A @ w + offset)
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - margins)) + cp.sum_squares(w) / 2))


@model
def isotonic_regression(rng, k):
    n = 20_000 * k
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - np.linspace(0, 3, n) - rng.standard_normal(n))), [cp.diff(x) >= 0])


@model
def trend_filter(rng, k):
    n = 3000 * k
    x, y = cp.Variable(n), np.cumsum(rng.standard_normal(n)) / 10
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + 20 * cp.norm1(cp.diff(x, 2))))


@model
def denoising(rng, k):
    image = picture(rng, 5 * round(12 * k**0.5))
    U = cp.Variable(image.shape)
    return cp.Problem(cp.Minimize(cp.sum_squares(U - image) + 0.2 * cp.tv(U)))


@model
def inpainting(rng, k):
    image = picture(rng, 5 * round(10 * k**0.5))
    U, known = cp.Variable(image.shape), 1.0 * (rng.random(image.shape) < 0.5)
    return cp.Problem(cp.Minimize(cp.tv(U)), [cp.multiply(known, U) == known * image])


@model
def deconvolution(rng, k):
    n = 2000 * k
    blur = sparse.diags_array(np.exp(-(np.arange(-6, 7) ** 2) / 8), offsets=range(-6, 7), shape=(n, n))
    x, y = cp.Variable(n), blur @ (rng.random(n) < 0.02) + 0.05 * rng.standard_normal(n)
    return cp.Problem(cp.Minimize(cp.norm2(blur @ x - y)), [x >= 0])


@model
def cheapest_flow(rng, k):
    A = network(rng, 1000 * k)
    supply, flow = rng.integers(-3, 4, A.shape[0]), cp.Variable(A.shape[1])
    supply = supply - np.roll(supply, 7)
    return cp.Problem(cp.Minimize(rng.random(flow.size) @ flow), [A @ flow == supply, flow >= 0, flow <= 8])


@model
def congested_flow(rng, k):
    A = network(rng, 500 * k)
    supply, flow = rng.standard_normal(A.shape[0]), cp.Variable(A.shape[1], nonneg=True)
    cost = rng.random(flow.size) @ flow + cp.sum_squares(flow)
    return cp.Problem(cp.Minimize(cost), [A @ flow == supply - supply.mean()])


@model
def transport(rng, k):
    a, b = rng.random(60 * k), rng.random(80)
    P = cp.Variable((len(a), len(b)), nonneg=True)
    rows = [cp.sum(P, axis=1) == a / a.sum(), cp.sum(P, axis=0) == b / b.sum()]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(rng.random(P.shape), P))), rows)


@model
def largest_entropy(rng, k):
    n = 2000 * k
    A, p, q = rng.standard_normal((20, n)), cp.Variable(n), rng.dirichlet(np.ones(n))
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, A @ p == A @ q])


@model
def robust_program(rng, k):
    n, x = 100, cp.Variable(100)
    spreads = [sparse.random_array((10, n), density=0.1, rng=rng) for _ in range(150 * k)]
    rows = [rng.standard_normal(n) @ x + cp.norm2(P @ x) <= 1 + rng.random() for P in spreads]
    return cp.Problem(cp.Minimize(rng.standard_normal(n) @ x), [*rows, cp.norm_inf(x) <= 1])


@model
def path_through_discs(rng, k):
    t = np.arange(2000 * k)
    p = cp.Variable((len(t), 2))
    inside = cp.norm(p - np.c_[t, 2 * np.cos(t / 3)], axis=1) <= rng.uniform(0.1, 0.5, len(t))
    return cp.Problem(cp.Minimize(cp.sum(cp.norm(p[1:] - p[:-1], axis=1))), [inside])
