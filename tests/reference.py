"""A second, plain evaluation of a certificate's figures in mpmath. It shares no code with the checker or the solver."""

from fractions import Fraction
from functools import cached_property

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.prec = 600


def number(value):
    if isinstance(value, str):
        value = Fraction(value)
        return mp.mpf(value.numerator) / value.denominator
    return mp.mpf(value)


def vector(values):
    return np.array([number(value) for value in values], dtype=object)


def matrix(record):
    if "lower" in record:
        dense, (rows, cols) = np.empty(record["shape"], dtype=object), np.tril_indices(record["shape"][0])
        dense[rows, cols] = dense[cols, rows] = vector(record["lower"])
        return dense
    if "rows" not in record:
        return vector(record["values"]).reshape(record["shape"])
    dense = np.full(record["shape"], mp.zero, dtype=object)
    dense[np.array(record["rows"], dtype=int), np.array(record["cols"], dtype=int)] = vector(record["values"])
    return dense


def norm(v):
    return mp.sqrt(mp.fsum(v.ravel(), squared=True))


def formula(node, x):
    if isinstance(node, int):
        return x[node]
    if node[0] == "sum":
        return number(node[1]) + sum(number(w) * formula(child, x) for w, child in node[2])
    u = formula(node[1], x)
    if node[0] == "mul":
        return u * formula(node[2], x)
    return u ** number(node[2]) if node[0] == "pow" else getattr(mp, node[0])(u)


def function(record):
    """The value of a curved component, as a function of x."""
    kind = record["type"]
    if kind == "formula":
        return lambda x: formula(record["tree"], x)
    A, b = matrix(record.get("A") or record["Q"]), vector(record.get("b") or record["labels"])
    return {
        "quadratic": lambda x: x @ A @ x / 2 + b @ x + number(record["c"]),
        "least_squares": lambda x: norm(A @ x - b) ** 2 / 2,
        "logistic": lambda x: sum(mp.log1p(mp.exp(-t)) for t in b * (A @ x)) / len(b),
        "log_sum_exp": lambda x: mp.log(sum(mp.exp(t) for t in A @ x + b)),
    }[kind]


def gradient(f, x):
    """By central differences, good to about 300 bits."""
    return np.array([(f(x + h) - f(x - h)) * 2**199 for h in np.eye(len(x)) * mp.mpf(2) ** -200], dtype=object)


def _rows(record):
    """x -> a component's rows of F and of J."""
    if record["type"] == "affine":
        A, c = matrix(record["A"]), vector(record["c"])
        return lambda x: (A @ x + c, A)
    f = function(record)
    if record["type"] == "quadratic":
        Q, b = matrix(record["Q"]), vector(record["b"])
        return lambda x: ([f(x)], [(Q @ x + x @ Q) / 2 + b])
    return lambda x: ([f(x)], [gradient(f, x)])


class Problem:
    """A problem's record. Outside a `max`, row i has a slope in [least, most] and a value in [lower, upper]."""

    def __init__(self, record):
        self.components = [_rows(component) for component in record["components"]]
        counts = [len(c["c"]) if c["type"] == "affine" else 1 for c in record["components"]]
        self.curved = np.repeat([c["type"] != "affine" for c in record["components"]], counts)
        self.m, self.groups, self._points, first = sum(counts), [], {}, 0
        self.least, self.most, self.lower, self.upper = (vector([v] * self.m) for v in (0, 0, -np.inf, np.inf))
        for block in record["kernel"]:
            rows, first = np.arange(first, first + block["dim"]), first + block["dim"]

            def by_row(key, missing=None, block=block):
                values = block[key] if isinstance(block[key], list) else [block[key]] * block["dim"]
                return vector(missing if value is None else value for value in values)

            if block["type"] == "max":
                self.groups.append(rows)
            elif block["type"] == "box":
                self.lower[rows], self.upper[rows] = by_row("lower", -np.inf), by_row("upper", np.inf)
            else:
                self.most[rows] = by_row("weights")
                self.least[rows] = self.most[rows] * (-1 if block["type"] == "l1" else 1)
        self.boxed = (self.lower > -np.inf) | (self.upper < np.inf)
        self.lipschitz = mp.sqrt(self.most @ self.most + len(self.groups))

    def at(self, x):
        """F and J at a list of numbers."""
        if tuple(x) not in self._points:
            values, gradients = zip(*(component(vector(x)) for component in self.components))
            self._points[tuple(x)] = np.concatenate(values), np.concatenate(gradients)
        return self._points[tuple(x)]

    def g(self, z):
        """Without the indicators."""
        return np.maximum(self.least * z, self.most * z).sum() + sum(z[rows].max() for rows in self.groups)

    def value(self, x):
        return self.g(self.at(x)[0])

    def violation(self, z):
        return np.maximum(z - self.upper, self.lower - z)

    def conjugate(self, nu):
        """With 0 for a multiplier whose side has no bound."""
        sides = np.where(nu > 0, self.upper, self.lower)
        return sum(v * side for v, side in zip(nu, sides) if mp.isfinite(side))


class Step:
    def __init__(self, problem, x, y, nu, alpha, mu=0):
        self.problem, self.x, self.y = problem, vector(x), vector(y)
        self.nu, self.alpha, self.d = vector(nu), vector(alpha), self.y - self.x
        (self.Fx, self.J), (self.Fy, self.Jy) = problem.at(x), problem.at(y)
        self.t, self.mu, self.sigma = self.d @ self.d / 2, mu, self.alpha @ self.nu + mu
        self.H = self.Fx + self.J @ self.d + self.alpha * self.t
        self.r = self.nu @ self.J + self.d * self.sigma

    @cached_property
    def dual(self):
        return self.nu @ self.H - self.problem.conjugate(self.nu)

    def claims(self, slater):
        problem, g = self.problem, self.problem.g
        alpha, bound = norm(self.alpha), None
        if not problem.boxed.any():
            bound = {"sdist": None, "bound": float(problem.lipschitz * alpha)}
        elif slater is not None:
            depth, D = -problem.violation(problem.at(slater)[0]).max(), norm(vector(slater) - self.x)
            slope = norm(self.J) + (3 * norm(self.d) + D) * alpha / 2
            paper = problem.lipschitz * max(alpha, 8 * slope**2 * (depth + alpha * D**2 / 2) / depth**2)
            bound = {"sdist": float(depth), "bound": float(paper)}
        return {
            "value": float(g(self.Fy)),
            "descent": {"change": float(g(self.Fy) - g(self.Fx)), "bound": float(-self.sigma * self.t)},
            "kkt": {"stationarity": float(abs(self.r).max()), "subgradient": float(g(self.H) - self.dual)},
            "sign": float(self.nu[problem.curved].min()) if problem.curved.any() else None,
            "fejer": {"sigma": float(self.sigma), "slack": float(g(self.Fy) - self.dual - self.t * self.mu)},
            "multiplier_bound": bound,
        }


def certificate(problem, start, steps, status="max_iter", **header):
    """What a solver would write that takes the steps (y, ν, α[, base]), good or bad, and reports on them truly."""
    first = {"format": "multiprox-certificate", "version": 1, "problem": problem, "tol": 1e-9, "start": start}
    records, x, plain = [first | {"method": {"name": "adaptive"}} | header], start, Problem(problem)
    for k, (y, nu, alpha, *base) in enumerate(steps, 1):
        claims = Step(plain, base[0] if base else x, y, nu, alpha).claims(header.get("slater"))
        records.append({"k": k, "y": y, "nu": nu, "alpha": alpha, "claims": claims} | dict(zip(["base"], base)))
        x = y
    return [*records, {"end": {"status": status, "steps": len(steps), "value": float(plain.value(x))}}]
