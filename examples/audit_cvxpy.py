"""A CVXPY model says "optimal". Is it? Audit a power dispatch that was solved loosely, and then tightly."""

import cvxpy as cp
import numpy as np

import multiprox as mx

slope, bend = np.array([20.0, 25, 32, 40]), np.array([0.05, 0.04, 0.02, 0.01])
capacity, demand = np.array([150.0, 200, 120, 300]), 520

output = cp.Variable(4, name="output")
cost = slope @ output + bend @ cp.square(output)
dispatch = cp.Problem(cp.Minimize(cost), [cp.sum(output) == demand, output >= 0, output <= capacity])

reports = []
for accuracy in (1e-2, 1e-9):
    dispatch.solve(solver="SCS", eps=accuracy, warm_start=False)
    reports.append(mx.audit(dispatch))
    print(f"With eps = {accuracy}, SCS says {dispatch.status}, at a cost of {dispatch.value:.4f}.\n{reports[-1]}\n")
