"""A run of proximal gradient or FISTA as a certificate: an exact step beside each iterate, and cuts at a wrong one."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record, pack
from .._model.point import Point, evaluate
from .._model.problem import Problem
from .._readers.answers.iterates import Iterates
from .forward_backward import splittings
from .multiprox_run import located
from .recovery_of_momentum import Account, Link, Table, explain, fitted_momentum

ACCELERATED = {"proximal-gradient": False, "fista": True}
WIDE = 10  # allowances: a step that misses by this much is surely beyond the checker's


class MethodRun:
    """Raises `InputError` if the method cannot run on the problem."""

    kind = "method"

    def __init__(self, problem: Problem, run: Iterates, method: str, tol: float, printed: Array | None) -> None:
        if not (choices := splittings(problem)):
            raise InputError(
                f"{method} needs a smooth sum plus kernels of affine rows, but here a curved row is in a constraint "
                "or a kink. State that part with a kernel, such as Ball"
            )
        self.problem, self.first = problem, run.first
        sigmas = None if run.alpha is None else run.alpha @ np.where(choices[0].explicit, choices[0].rows.least, 0)
        if sigmas is not None and not (sigmas > 0).all():
            k = int(np.argmin(sigmas > 0)) + 1
            raise InputError(f"step {k}: alpha is 1 over the step size, and must be positive on the smooth part")
        points = [evaluate(problem, x) for x in run.points]
        self.table = Table(points, sigmas, np.zeros(problem.n) if printed is None else printed, tol)
        self.account: Account = explain(self.table, choices, ACCELERATED[method])

    @property
    def nu(self) -> Array:
        nu = self.account.links[-1].fit.nu
        return np.zeros(self.problem.m) if nu is None else nu

    @property
    def may_hold(self) -> bool:
        return self.account.near == len(self.table.points) - 1

    def records(self, header: Record) -> Iterator[Record]:
        """All but the end record."""
        table, account, momentum = self.table, self.account, self.account.momentum
        header = header | {"momentum": asdict(momentum)}
        header |= {"smooth": list(account.splitting.smooth), "sizes": "recovered" if table.sigmas is None else "given"}
        header |= {"printed": pack(table.printed)} if table.printed.any() else {}
        steep = table.steepest(account.splitting)
        yield header | (located("steep", steep[0]) if steep else {}) | located("start", table.points[0])
        misfits = np.array([link.fit.misfit for link in account.links])
        suspects = {*np.flatnonzero(misfits > 1)[:1], *np.flatnonzero(misfits > WIDE)[:1], account.near}
        for k, y in enumerate(table.points[1:], start=1):
            record = {"k": k} | located("y", y)
            if k <= len(account.links):
                link = account.links[k - 1]
                record |= self._exact(link)
                record |= {"cuts": self._cuts(k, link)} if k - 1 in suspects and link.sure else {}
            yield record

    def _exact(self, link: Link) -> Record:
        fit = link.fit
        if fit.u is None or fit.nu is None:
            return {}
        record = {"sigma": fit.sigma, "nu": pack(fit.nu)} | ({"age": link.age} if link.age else {})
        if (fit.u != fit.target.y.x).any():
            record |= located("exact", evaluate(self.problem, fit.u))
        return record | (_oracle(fit.target.base.point) if link.age else {})

    def _cuts(self, k: int, link: Link) -> list[Record]:
        table, account, groups = self.table, self.account, []
        phase = link.earlier.phase if link.earlier else account.momentum.start
        for beta in phase.betas(account.momentum, table.is_level(account.splitting, k)):
            target = table.target(account.splitting, k, beta, link.fit.target.around.bend)
            trials = target.trials(table.fit(target, k, link.fit.sigma), table.sigmas is not None)
            groups.append({"trials": trials} | _oracle(target.base.point))
        return groups

    @property
    def notes(self) -> Iterator[str]:
        """What the search saw, and the checker does not need."""
        account, k = self.account, self.account.held + 1
        if account.splitting.smooth:
            names = ", ".join(type(kernel).__name__ for kernel, _ in account.splitting.blocks)
            yield f"the steps are taken to use the gradient of {names}, not its prox"
        if 1 < k <= len(account.links) and self.problem.n > 1 and account.links[k - 1].fit.u is not None:
            beta, fit = fitted_momentum(self.table, account, k)
            kept = self.table.sigmas is not None or fit.sigma == account.links[k - 2].fit.sigma
            if fit.misfit <= 1 and kept and abs(beta - account.momentum.beta(account.links[k - 1].age)) > 1e-3:
                yield f"iteration {k + self.first} would be right with a momentum of {round(beta, 4) + 0:g}"


def _oracle(base: Point) -> Record:
    return {key: value for key, value in located("base", base).items() if key != "base"}
