"""Which checks a certificate must fail, by the plain evaluation of tests/reference.py. The checker is never asked.

A defect matters when it is above 1e-8 of the terms that appear in it, plus 1e-10 of the terms that floats had to add up
to get them. A variable that has come a long way to near 0 still has the last places of that way in it.
Only affine and quadratic rows are understood.
"""

import numpy as np

from tests.reference import Problem, Step, matrix, mp, norm, number, vector

VISIBLE, HIDDEN, LAST_PLACES = 1e-8, 1e-10, 2.0**-46


class Judge:
    def __init__(self, header):
        self.header, self.problem = header, Problem(header["problem"])
        self.slopes = abs(self.problem.most)
        for rows in self.problem.groups:
            self.slopes[rows] = 1
        self.coefficients = np.concatenate([_coefficients(f) for f in header["problem"]["components"]])

    def sizes(self, X):
        """Bounds on the terms of each row, and of its gradient, while no variable is above X."""
        quadratic, linear, constant = self.coefficients.T
        return (quadratic * X + linear) * X + constant, quadratic * X + linear

    def noise(self, x, X=0):
        return VISIBLE * abs(self.problem.at(x)[0]) + HIDDEN * self.sizes(max(X, abs(vector(x)).max()))[0]

    def value_noise(self, z, noise):
        """A piece that is far below the maximum has no say."""
        slopes = self.slopes.copy()
        for rows in self.problem.groups:
            slopes[rows] = (z + noise)[rows] >= z[rows].max()
        return slopes @ noise

    def admitted(self, nu):
        problem, nu = self.problem, vector(nu)
        moved = np.minimum(np.maximum(nu, problem.least), problem.most)
        moved = np.where(problem.boxed & np.where(nu > 0, problem.upper < np.inf, problem.lower > -np.inf), nu, moved)
        for rows in problem.groups:
            shares = np.maximum(nu[rows], 0) if (nu[rows] > 0).any() else vector([1] * len(rows))
            moved[rows] = shares / shares.sum()
        return moved

    def infeasible(self, x, X=0):
        problem, noise = self.problem, self.noise(x, X)
        level = (problem.lower == problem.upper) | (np.array(self.header.get("pinched", 0)) != 0)
        return (problem.violation(problem.at(x)[0]) > noise * np.where(level, 1, 1e-150)).any()

    def step(self, x, line):
        return Step(self.problem, x, line["y"], self.admitted(line["nu"]), line["alpha"], line.get("mu", 0))

    def true_claims(self, x, line):
        curved = np.array(line["nu"])[self.problem.curved]
        return self.step(x, line).claims(self.header.get("slater")) | {"sign": curved.min() if len(curved) else None}

    def of_step(self, x, line):
        problem, s, given = self.problem, self.step(x, line), vector(line["nu"])
        X, weights, peaks = max(abs(s.x).max(), abs(s.y).max()), abs(s.nu), abs(s.J).max(axis=1)
        X = max(X, LAST_PLACES / HIDDEN * abs(s.x - vector(self.header["start"])).max())
        rows = self.noise(x, X) + self.noise(line["y"], X) + VISIBLE * (abs(s.J) @ abs(s.d) + abs(s.alpha) * s.t)
        rows += abs(s.alpha) * HIDDEN * abs(s.d).sum() * X
        value = weights @ rows + self.value_noise(s.H, rows) + self.value_noise(s.Fy, rows)
        r = VISIBLE * (weights @ abs(s.J) + abs(s.d * s.sigma))
        r += HIDDEN * (weights @ self.sizes(X)[1] + abs(s.sigma) * X)
        move, outside = abs(given - s.nu), np.maximum(problem.violation(s.Fx), 0)
        moved = np.where(problem.boxed, move * peaks > VISIBLE * (weights @ peaks), move > VISIBLE * self.slopes)
        fall = problem.g(s.Fx) - problem.g(s.Fy)
        above_model = problem.g(s.Fy) - problem.g(s.H) - s.t * s.mu > value if s.mu else (rows < s.Fy - s.H).any()
        faults = {
            "feasibility": self.infeasible(line["y"], X),
            "sign": (given[problem.curved] < 0).any(),
            "stationarity": (abs(s.r) > r).any(),
            "subgradient": moved.any() or (problem.violation(s.H) > rows).any() or problem.g(s.H) - s.dual > value,
            "majorization": (s.alpha < 0).any() or above_model,
            "descent": s.sigma * s.t - fall > value + r @ abs(s.d) + weights @ outside,
            "claims": self._misreports(x, line, s, value, r.max()),
        }
        return {name for name, holds in faults.items() if holds}

    def _misreports(self, x, line, s, value, r):
        own = [self.value_noise(self.problem.at(p)[0], self.noise(p)) for p in (line["y"], x)]
        noise = {
            "value": own[0],
            "change": sum(own),
            "stationarity": r,
            "subgradient": value,
            "slack": value,
            "sign": 0,
        }
        written, true = figures(line["claims"]), figures(self.true_claims(x, line))
        if ("multiplier_bound", "sdist") in true:
            noise["sdist"] = self.noise(self.header["slater"])[self.problem.boxed].max()
            if true["multiplier_bound", "sdist"] <= noise["sdist"] / VISIBLE**0.5 or norm(s.J) == 0:
                return any(
                    _differ(written, true, key, noise) for key in true if key[-2:] != ("multiplier_bound", "bound")
                )
            blur = (1 + self.sizes(abs(s.x).max())[1].sum() / norm(s.J) / 100) ** 2
            share = VISIBLE * blur + 4 * noise["sdist"] / true["multiplier_bound", "sdist"]
            noise["multiplier_bound", "bound"] = share * true["multiplier_bound", "bound"]
        return any(_differ(written, true, key, noise) for key in true)

    def first(self, records):
        """The first step that must fail and its failing checks, or None if nothing matters."""
        x, slater = self.header["start"], self.header.get("slater")
        if self.infeasible(x):
            return 0, {"feasibility"}
        if slater and self.problem.violation(self.problem.at(slater)[0]).max() >= 0:
            return 0, {"multiplier-bound"}
        for k, line in enumerate(records[1:-1], 1):
            if faults := self.of_step(x, line):
                return k, faults
            x = line["y"]
        F = self.problem.at(x)[0]
        wrong = abs(records[-1]["end"]["value"] - self.problem.g(F)) > self.value_noise(F, self.noise(x))
        return (len(records) - 2, {"claims"}) if wrong else None


def figures(claims):
    """The numbers in a step's claims, by their path."""
    groups = {(name,): value for name, value in claims.items() if isinstance(value, float)}
    nested = {(name, key): v for name, group in claims.items() if isinstance(group, dict) for key, v in group.items()}
    return groups | {path: value for path, value in nested.items() if value is not None}


def _differ(written, true, key, noise):
    allowed = noise.get(key, noise.get(key[-1], VISIBLE * abs(true[key])))
    return key in written and abs(written[key] - true[key]) > allowed + 1e-280 * bool(allowed)


def _coefficients(record):
    """By row, the sums of the sizes of its quadratic, linear and constant coefficients."""
    if record["type"] == "affine":
        return [(mp.zero, abs(a).sum(), abs(c)) for a, c in zip(matrix(record["A"]), vector(record["c"]))]
    return [(abs(matrix(record["Q"])).sum(), abs(vector(record["b"])).sum(), abs(number(record["c"])))]
