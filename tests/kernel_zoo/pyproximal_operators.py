"""PyProximal's convex operators by name, as kernels."""

import numpy as np

import multiprox as mx
from tests.kernel_zoo.right import C, W


def operators():
    import pylops
    import pyproximal as pp
    from pyproximal import projection, proximal

    A = pylops.MatrixMult(np.array([[1.0, 2, -1], [0, 1, 1]]))
    Q = pylops.MatrixMult(np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]]))
    rotation = pylops.MatrixMult(np.array([[0.6, -0.8], [0.8, 0.6]]))
    sets = [projection.BoxProj(-1, 1), projection.HalfSpaceProj(W, 0.7)]
    table = {
        "AffineSet": (pp.AffineSet(A, C[:2], 20), 3),
        "Box": (pp.Box(-1, 2), 3),
        "Euclidean": (pp.Euclidean(2.0), 3),
        "EuclideanBall": (pp.EuclideanBall(np.zeros(3), 1.0), 3),
        "GenericIntersectionProx": (proximal.GenericIntersectionProx(sets), 3),
        "HalfSpace": (proximal.HalfSpace(W, 0.7), 3),
        "Hankel": (pp.Hankel((2, 3)), 6),
        "Huber": (pp.Huber(1.0), 1),
        "HuberCircular": (pp.HuberCircular(1.0), 3),
        "Intersection": (pp.Intersection(3, 1, 1.0), 3),
        "L1": (pp.L1(W, C), 3),
        "L1Ball": (pp.L1Ball(3, 1.0), 3),
        "L2": (pp.L2(b=C, sigma=2.0), 3),
        "L2 with Op": (pp.L2(Op=A, b=C[:2], densesolver="numpy"), 3),
        "L2Convolve": (pp.L2Convolve(np.array([1.0, 0.5]), np.r_[C, 1], nfft=4), 4),
        "L21": (pp.L21(2, 1.5), 4),
        "L21_plus_L1": (pp.L21_plus_L1(), 3),
        "Nuclear": (pp.Nuclear((2, 2)), 4),
        "NuclearBall": (pp.NuclearBall((2, 2), 1.0), 4),
        "Orthogonal": (pp.Orthogonal(pp.L1(), rotation, b=C[:2]), 2),
        "Quadratic": (pp.Quadratic(Q, C), 3),
        "Simplex": (pp.Simplex(3, 1.0), 3),
        "Sum": (proximal.Sum([pp.L1(), pp.L2()]), 3),
        "TV": (pp.TV((4,)), 4),
        "VStack": (pp.VStack([pp.L1(), pp.Euclidean()], nn=[2, 2]), 4),
    }
    return {name: mx.from_pyproximal(operator, dim) for name, (operator, dim) in table.items()}
