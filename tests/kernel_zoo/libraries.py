"""The convex operators of skglm, ModOpt and proxop by name, as kernels."""

import numpy as np

import multiprox as mx

W = np.array([2.0, 1.0, 0.5])


def skglm():
    from skglm import penalties as p

    groups = np.array([0, 2, 3], dtype=np.int32), np.arange(3, dtype=np.int32)
    table = {
        "IndicatorBox": p.IndicatorBox(1.0),
        "L1": p.L1(1.0),
        "L1, positive": p.L1(1.0, positive=True),
        "L1_plus_L2": p.L1_plus_L2(1.0, 0.5),
        "L1_plus_L2, positive": p.L1_plus_L2(1.0, 0.5, positive=True),
        "L2_1": p.L2_1(1.0),
        "PositiveConstraint": p.PositiveConstraint(),
        "SLOPE": p.SLOPE(W),
        "WeightedGroupL2": p.WeightedGroupL2(1.0, W[:2], *groups),
        "WeightedGroupL2, positive": p.WeightedGroupL2(1.0, W[:2], *groups, positive=True),
        "WeightedGroupL2, a weight of 0": p.WeightedGroupL2(1.0, np.array([1.0, 0]), *groups),
        "WeightedL1": p.WeightedL1(1.0, W),
        "WeightedL1, positive": p.WeightedL1(1.0, W, positive=True),
        "WeightedL1GroupL2": p.WeightedL1GroupL2(1.0, np.ones(2), W, *groups),
    }
    return {name: mx.from_skglm(penalty, (2, 2) if name == "L2_1" else 3) for name, penalty in table.items()}


def modopt():
    from modopt.opt import proximity as p
    from modopt.opt.linear import Identity, MatrixOperator

    same, rotation = Identity(), MatrixOperator(np.array([[0.6, -0.8], [0.8, 0.6]]))
    table = {
        "ElasticNet": (p.ElasticNet(same, 0.5, 1.0), 3),
        "GroupLASSO": (p.GroupLASSO(W[:2]), (2, 2)),
        "IdentityProx": (p.IdentityProx(), 3),
        "KSupportNorm": (p.KSupportNorm(1.0, 2), 3),
        "LinearCompositionProx": (p.LinearCompositionProx(rotation, p.SparseThreshold(same, 1.0)), 2),
        "LowRankMatrix": (p.LowRankMatrix(1.0), (2, 1, 2)),
        "OrderedWeightedL1Norm": (p.OrderedWeightedL1Norm(W), 3),
        "Positivity": (p.Positivity(), 3),
        "Ridge": (p.Ridge(same, W), 3),
        "SparseThreshold": (p.SparseThreshold(same, W), 3),
    }
    return {name: mx.from_modopt(*entry) for name, entry in table.items()}


class Symmetric:
    """A function of symmetric 2 x 2 matrices, in coordinates that keep distances."""

    def __init__(self, operator):
        self.operator = operator

    @staticmethod
    def _matrix(z):
        return np.array([[z[0], z[1] / 2**0.5], [z[1] / 2**0.5, z[2]]])

    def __call__(self, z):
        return self.operator(self._matrix(z))

    def prox(self, z, gamma):
        p = self.operator.prox(self._matrix(z), gamma)
        return np.array([p[0, 0], (p[0, 1] + p[1, 0]) / 2**0.5, p[1, 1]])


PROXOP = [  # the shape of the first variable, the arguments, and the classes
    (1, (), "AbsDiff ChiSquare Hellinger Ialpha Jeffrey Kullback PersAbsDiff Renyi"),
    (1, (1.0,), "EpiAbsValue EpiHingeLoss EpiLog EpiPower EpiSquaredHingeLoss EpiSupport"),
    (1, (1.0, 1.0), "PersHuber PersVapnik"),
    (2, (), "AbsValue Entropy Exp FairPotential FermiDiracEntropy HingeLoss Inverse Log LogBarrier LogInverse"),
    (2, (), "LogisticLoss PersSqrt PersSquare Square SquaredHinge Thresholder"),
    (2, (1.0,), "Bathtub EpiDistance EpiL2Norm EpiLinfNorm EpiMax Huber Hyperbolic SquaredBathtub"),
    (2, (2,), "LogPower NegativeRoot"),
    (2, (3,), "Power"),
    (2, (np.ones(2),), "EpiExp"),
    (3, (), "L1Norm L2Norm L2Positive Linf Max MonotoneCone"),
    (3, (1.0,), "ExtendedSimplex L1Ball L2Ball LinfBall PositiveL2Ball Simplex Vapnik"),
    (3, (W,), "Hyperslab HyperslabBarrier"),
    (3, (W, 1.0), "AffineBarrier Hyperplane"),
    (3, (-1.0, 2.0), "BoxConstraint"),
    (3, (np.zeros(3), 1.0), "L2BallBarrier"),
    (3, (1.0, W), "LogProjection"),
    ((2, 2), (), "L21columns L21rows Linf1 NuclearNorm NuclearNormRidge Spectral"),
    ((2, 2), (), "Schatten3Penalty Schatten3_2Penalty Schatten4Penalty Schatten4_3Penalty"),
    ((2, 2), (1.0, 0), "L1_2Ball"),
    ((2, 2), (2.0,), "NuclearBall"),
    ("symmetric", (), "LogDet NeumannEntropy NuclearLogDet SquaredFrobeniusNormLogDet"),
    ("symmetric", (1,), "InvPenaltyLogDet SchattenPenaltyLogDet"),
]


def proxop():
    import proxop as p

    kernels = {"PermutationInvariant": mx.from_proxop(p.PermutationInvariant(p.AbsValue), (2, 2))}
    for shape, arguments, names in PROXOP:
        for name in names.split():
            operator = getattr(p, name)(*arguments)
            kernels[name] = mx.from_proxop(*((Symmetric(operator), 3) if shape == "symmetric" else (operator, shape)))
    return dict(sorted(kernels.items()))


LIBRARIES = {"skglm": skglm, "modopt": modopt, "proxop": proxop}
