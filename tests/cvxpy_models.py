"""Random CVXPY expressions, and a small model for each atom, cone and attribute."""

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PowCone3D, PowConeND
from cvxpy.transforms import indicator
from scipy import sparse

from multiprox._readers.cvxpy.claims import answer_in
from multiprox._readers.cvxpy.formulas import lowered
from multiprox._readers.cvxpy.model import claim_of, translate

RECENT = tuple(map(int, cp.__version__.split(".")[:2])) >= (1, 9)


def atoms(seed=0):
    """Makers of convex expressions, by name, that are finite where all variables are near those of `near`."""
    rng = np.random.default_rng(seed)
    x, X, T = cp.Variable(3, name="x"), cp.Variable((2, 3), name="X"), cp.Variable((2, 3, 2), name="T")
    S, G = cp.Variable((3, 3), name="S", symmetric=True), cp.Variable((3, 3), name="G")
    Z, H = cp.Variable((2, 3), name="Z", complex=True), cp.Variable((2, 2), name="H", hermitian=True)
    stack, i = cp.Variable((2, 2, 2), name="stack"), cp.Variable(2, name="i", imag=True)
    near = {x: [1.0, 2, 3], X: 1 + rng.random((2, 3)), T: 1 + rng.random((2, 3, 2)), i: [1j, -2j]}
    near |= {
        S: np.diag([2.0, 3, 4]) + 0.3,
        G: np.diag([2.0, 3, 4]) - 0.3,
        stack: np.array([np.eye(2) + 1, np.eye(2) - 3]),
    }
    near |= {Z: rng.normal(size=(2, 3)) + 1j * rng.normal(size=(2, 3)), H: np.array([[3, 1 - 1j], [1 + 1j, 4]])}
    A, C = rng.normal(size=(3, 3)), rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))
    return near, {
        "a stack of products": lambda: cp.square(rng.normal(size=(2, 2, 3)) @ T @ A[:2]),
        "a product with a stack": lambda: cp.square(X @ rng.normal(size=(2, 3, 2))),
        "axes": lambda: cp.square(cp.transpose(T, (2, 0, 1)) + cp.sum(T, axis=(0, 2))),
        "concatenate": lambda: cp.square(cp.concatenate([T, 2 * T[:, :1]], axis=1) - 1),
        "reshape": lambda: cp.multiply(np.arange(12).reshape(3, 4), cp.reshape(T, (3, 4), order="F")),
        "diagonals": lambda: cp.abs(cp.diag(x, k=-1)[1:, :3] - cp.diag(G, k=1)[0] + cp.trace(G) + cp.upper_tri(G)[2]),
        "kron": lambda: cp.abs(cp.kron(sparse.eye_array(2), X) - cp.kron(X, A[:2, :2])),
        "convolve": lambda: cp.abs(cp.convolve(A[0, :2], x) - cp.cumsum(cp.hstack([x, 1]))),
        "partial trace": lambda: cp.abs(
            cp.partial_trace(cp.kron(C, H), (2, 2), 0) + cp.partial_transpose(H, (1, 2), 1)
        ),
        "maximum": lambda: cp.maximum(X, x, 1.5) - cp.minimum(X, 1.5) + cp.max(X) - cp.min(X, axis=1, keepdims=True),
        "norm1": lambda: cp.norm1(X - 1.5, axis=0) + cp.norm_inf(X - 1.5, axis=0),
        "norm": lambda: cp.norm(X - 1, axis=1) + cp.norm(x) ** 2 + cp.norm(x[:1]),
        "sum_largest": lambda: (
            cp.sum_largest(X, 2.5) + cp.sum_largest(x, 0.5) + cp.sum_largest(x, 3) - cp.sum_smallest(x, 2)
        ),
        "cummax": lambda: cp.cummax(cp.hstack([X, 3 - X]), axis=1) + cp.cummax(cp.hstack([X, X]), axis=0),
        "dotsort": lambda: cp.dotsort(X, [2, -1, 0.3, 0.3]) + cp.dotsort(x, [1, 2, 4]),
        "huber": lambda: cp.huber(x - 1.5, 0.7) + cp.huber(x, 0),
        "exp": lambda: cp.exp(x / 3) + cp.logistic(x) + cp.log_sum_exp(X, axis=0),
        "xexp": lambda: cp.xexp(cp.pos(x) / 3),
        "log": lambda: -cp.log(x) - cp.log1p(x) - cp.entr(x),
        "kl_div": lambda: cp.kl_div(X[0], x) + cp.kl_div(X, x[0])[1] + cp.rel_entr(np.array([0, 1, 2]), x),
        "power": lambda: x**3 + cp.abs(x - 2.2) ** 1.5 + x**4 + x**2.0 + x**1 + x**0,
        "roots": lambda: cp.inv_pos(x) + x**-2.5 - cp.sqrt(x) - x**0.3,
        "pnorm": lambda: cp.pnorm(x - 2.2, 3) + cp.pnorm(X, 1.5) - cp.pnorm(x, 0.5) - cp.harmonic_mean(x),
        "geo_mean": lambda: -cp.geo_mean(x) - cp.geo_mean(x, [1, 0, 3]) - cp.geo_mean(x[:1]) + cp.inv_prod(x),
        "quad_over_lin": lambda: cp.quad_over_lin(X - 1, x[0]) + cp.quad_over_lin(x, 3) + cp.var(x) + cp.std(x),
        "quad_form": lambda: cp.quad_form(x - 1, A @ A.T) - cp.quad_form(x, -sparse.eye_array(3)),
        "lambda_max": lambda: cp.lambda_max(S) - cp.lambda_min(S),
        "lambda_max of any matrix": lambda: cp.lambda_max(G),
        "lambda_max of a stack": lambda: cp.lambda_max(stack),
        "lambda_sum_largest": lambda: (
            sum(cp.lambda_sum_largest(S, k) for k in (0.5, 2, 3)) - cp.lambda_sum_smallest(S, 1.5)
        ),
        "sigma_max": lambda: cp.sigma_max(X) + cp.sigma_max(X[:1]),
        "normNuc": lambda: cp.normNuc(X - 1) + cp.normNuc(X.T),
        "log_det": lambda: -cp.log_det(S) - cp.log_det(G),
        "matrix_frac": lambda: cp.matrix_frac(x, S) + cp.matrix_frac(X.T, G),
        "tr_inv": lambda: cp.tr_inv(S),
        "indicator": lambda: indicator([x[0] >= 1.5, cp.norm(x) <= 3]) + x[0],
        "complex": lambda: (
            cp.abs(C @ Z / (1 + 2j) - cp.conj(Z)) + cp.real(Z) - cp.imag(cp.multiply(Z, 2 - 1j)) + cp.abs(i[0])
        ),
        "complex norms": lambda: cp.norm1(Z) + cp.norm_inf(Z) + cp.norm(Z, axis=0) + cp.pnorm(Z, 3) + cp.sum_squares(Z),
        "complex quad_form": lambda: cp.quad_form(Z[:, 0], C @ C.conj().T) + cp.quad_form(x[:2], C @ C.conj().T),
        "complex eigenvalues": lambda: cp.lambda_max(H) + cp.lambda_sum_largest(H, 2) - cp.log_det(H),
        "complex singular values": lambda: cp.sigma_max(Z) + cp.normNuc(Z),
        "complex matrix_frac": lambda: cp.matrix_frac(Z, H),
    }


def for_atom(name):
    """The atom pulls against a quadratic, so that the optimum is inside all domains."""
    near, expressions = atoms()
    e = expressions[name]()
    pull = sum(
        cp.sum_squares(cp.abs(v - np.array(near[v])) if v.is_imag() else v - np.array(near[v])) for v in e.variables()
    )
    weights = np.random.default_rng(1).random(e.shape) + 0.5
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, e)) / e.size + 5 * pull))


def cones():
    """Each has active constraints, whose duals are unique."""
    rng = np.random.default_rng(2)
    x, t, X = cp.Variable(3, name="x"), cp.Variable(2, name="t"), cp.Variable((2, 3), name="X")
    S, G = cp.Variable((3, 3), name="S", symmetric=True), cp.Variable((2, 2, 2), name="G")
    Z, H = cp.Variable(2, name="Z", complex=True), cp.Variable((2, 2), name="H", hermitian=True)
    P, N = cp.Variable((3, 3), name="P", PSD=True), cp.Variable((2, 2), name="N", NSD=True)
    B, D = cp.Variable(3, name="B", bounds=[np.array([-np.inf, 0, 0]), 0.1]), cp.Variable((2, 2), name="D", diag=True)
    W, alpha = cp.Variable((2, 3), name="W", sparsity=([1, 0], [0, 2])), np.array([[0.2, 0.3, 0.5], [0.5, 0.25, 0.25]])
    constraints = {
        "inequalities": [-np.arange(6).reshape(2, 3) >= X, cp.NonNeg(x - 3), t <= np.array([np.inf, -5])],
        "equalities": [X[:, :2] == np.array([[1, 2], [3, 4]]), cp.Zero(x[:2] / 3 - 2)],
        "kinks": [cp.abs(X - 3) <= 1, cp.norm1(x + 3) <= 1, cp.max(t) <= -3],
        "a symmetric equality": [np.eye(3) + 1 == S, X[:, :2] == X[:, :2].T],
        "second-order cones": [cp.SOC(t, X - 3, axis=1), cp.SOC(x, X + 3), cp.SOC(t[0] - 1, x)],
        "exponential cones": [cp.ExpCone(X[0] + 2, X[1] + 2, x), cp.ExpCone(t[0], 1, t[1] - 1)],
        "power cones": [PowCone3D(X[0], X[1] + 1, x + 5, [0.2, 0.5, 0.7])],
        "long power cones": [PowConeND(X + 1, t + 5, alpha, axis=1), PowConeND(x + 1, t[0] - 9, alpha[0])],
        "semidefinite": [S >> np.ones((3, 3)), X[:, :2] << -np.eye(2)],
        "a semidefinite stack": [G >> 0] if RECENT else None,
        "attributes": [cp.trace(P) == 1, N[0, 1] == 1, cp.sum(B) <= -1, cp.sum(D) >= 5, cp.sum(W) == 9],
        "complex equalities": [Z[0] + 2j * Z[1] == 3 - 1j, cp.trace(H) == 7],
        "Hermitian": [H >> np.array([[1, 2j], [-2j, 1]])],
    }
    problems = {}
    for name, listed in ((name, listed) for name, listed in constraints.items() if listed):
        variables = cp.Problem(cp.Minimize(0), listed).variables()
        pull = sum(cp.sum_squares(v - rng.normal(size=v.shape)) for v in variables)
        problems[name] = cp.Problem(cp.Maximize(-pull) if len(name) % 2 else cp.Minimize(pull), listed)
    return problems


def geometric():
    rng, bounds = np.random.default_rng(3), [0.25, np.inf] if RECENT else None
    x, X = cp.Variable(3, name="x", pos=True), cp.Variable((2, 2), name="X", pos=True, bounds=bounds)
    A = 0.5 + rng.random((2, 3))
    goals = {
        "posynomial": cp.Minimize(cp.sum(A @ x) + 3 / cp.prod(x) + x[0] ** -1.5),
        "monomial": cp.Maximize(0.3 * x[0] * cp.sqrt(x[1]) / x[2] ** -2),
        "matrices": cp.Minimize(cp.trace(X @ X) + cp.quad_form(x**-1, A.T @ A) + cp.sum(cp.gmatmul(-A, x))),
        "extremes": cp.Minimize(cp.max(cp.maximum(x, 0.7)) / cp.min(cp.minimum(x**2, 0.8)) + cp.norm_inf(1 / x)),
        "norms": cp.Minimize(cp.pnorm(1 / x, 3) + cp.norm1(x) + cp.quad_over_lin(x[:2], x[2]) + cp.cumprod(x)[1]),
        "exp": cp.Minimize(cp.exp(x[0]) + cp.xexp(x[1]) + 1 / cp.geo_mean(x, [1, 2, 3]) + 1 / cp.log(9 * x[2])),
        "one_minus_pos": cp.Maximize(cp.one_minus_pos(x[0] / 2) * cp.prod(x)),
    }
    limits = [cp.sum(x) <= 3, x[0] / x[1] >= 0.6, x[2] ** 2 == x[1]]
    return {name: cp.Problem(goal, limits) for name, goal in goals.items()}


def tree(rng, x, curvature, depth, size):
    """A random expression of three entries. `curvature` is 1 for convex, -1 for concave and 0 for affine."""

    def data(*shape):
        return rng.normal(size=shape) * size ** rng.random()

    def sub(c):
        return tree(rng, x, c, depth - 1, size)

    def spread(scalar):
        return scalar * rng.random(3)

    if depth <= 0:
        leaves = [
            lambda: x[rng.integers(len(x))][:3],
            lambda: data(3, 4) @ x[0] + data(3),
            lambda: sparse.csr_array(data(3, 4)) @ x[1] - cp.Parameter(3, value=data(3)),
            lambda: cp.reshape(x[2], (2, 2), order="CF"[rng.integers(2)])[[0, 1, 0], [1, 0, 0]],
        ]
        return leaves[rng.integers(len(leaves))]()
    c = curvature
    rules = [lambda: sub(c) + sub(c), lambda: -sub(-c), lambda: abs(data(3, 3)) @ sub(c), lambda: cp.cumsum(sub(c))]
    if c > 0:
        rules += [
            lambda: cp.abs(sub(0)),
            lambda: cp.square(sub(0)),
            lambda: cp.pos(sub(1)),
            lambda: cp.maximum(sub(1), sub(1), data(3)),
            lambda: cp.power(cp.pos(sub(1)), rng.choice([1.5, 2, 3])),
            lambda: cp.power(sub(0) + 5 * size, 3),
            lambda: cp.exp(sub(1) / 9),
            lambda: cp.logistic(sub(1)),
            lambda: cp.inv_pos(sub(-1) + 50 * size),
            lambda: cp.huber(sub(0), 0.7),
            lambda: cp.kl_div(x[1][:3], x[1][1:] + 1),
            lambda: spread(cp.norm(sub(0), [1, 2, np.inf][rng.integers(3)])),
            lambda: spread(cp.norm(cp.pos(sub(1)))),
            lambda: spread(cp.max(sub(1))),
            lambda: spread(cp.log_sum_exp(sub(1))),
            lambda: spread(cp.sum_largest(sub(1), 2)),
            lambda: spread(cp.quad_form(sub(0), np.ones((3, 3)))),
            lambda: spread(cp.quad_over_lin(sub(0), x[1][0] + 1)),
        ]
    if c < 0:
        rules += [
            lambda: cp.minimum(sub(-1), data(3)),
            lambda: cp.sqrt(sub(-1) + 50 * size),
            lambda: cp.log(sub(-1) + 50 * size),
            lambda: cp.log1p(x[1][:3] * size),
            lambda: cp.entr(x[1][1:]),
            lambda: -sub(1),
        ]
    return rules[rng.integers(len(rules))]()


def cancelling():
    """Expressions of three variables whose floats lose most of their digits."""
    x, P = cp.Variable(3), np.outer([0.1, 0.7, -0.8], [0.1, 0.7, -0.8])
    A, B = np.array([[0.1, 0.2, -0.3]]), cp.Constant(np.ones((3, 3)))
    return [
        (x + 1e20) - 1e20,
        (A @ B) @ x,
        cp.square(x - 1e8) - 1e16,
        cp.exp(1e-20 * x) - 1,
        cp.quad_form(x, cp.psd_wrap(P)),
        cp.square(cp.pos(cp.maximum(cp.logistic(x - 60), 1e-40 * x))) * 1e60,
        cp.log_sum_exp(x - 740),
        cp.log_sum_exp(1e4 * x),
        cp.kl_div(x + 1e9, 1e9),
        cp.norm(1e-100 * x) * 1e100,
        1e300 * x,
    ]


def random_problem(seed):
    """A problem of random trees, the same with constraints[3] changed by a millionth, and a point."""
    rng, size = np.random.default_rng(seed), [1, 1, 1e-9, 1e9][seed % 4]
    x = [cp.Variable(4), cp.Variable(4, nonneg=True), cp.Variable(4, bounds=[-2, 3])]
    cost, left, right = (tree(rng, x, c, int(rng.integers(1, 4)), size) for c in (1, 1, -1))
    flat = tree(rng, x, 0, 2, size)
    others = [left <= right, cp.norm(tree(rng, x, 0, 1, size)) <= size, cp.SOC(cp.sum(flat), x[0])]
    problem, changed = (cp.Problem(cp.Minimize(cp.sum(cost)), [*others, e == 0]) for e in (flat, flat * (1 + 1e-6)))
    for variable in x:
        variable.value = rng.random(4) * (rng.random(4) < 0.8)  # some on the edge of a domain
    return problem, changed, np.concatenate([variable.value for variable in problem.variables()])


def as_formulas(problem):
    """The problem as Multiprox would solve it, and its answer in those terms."""
    model = translate(problem)
    formulas = lowered(model.problem)
    return formulas, lambda: formulas.claim(claim_of(problem, model, answer_in(problem)))


def after(owner, name, change):
    """A fault that changes what a function of the translation returns."""
    honest = getattr(owner, name)
    return owner, name, lambda *arguments, **options: change(honest(*arguments, **options), *arguments)
