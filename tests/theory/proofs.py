"""The statements that are sums of hypotheses with nonnegative weights, plus squares.

`c` marks the constants of a statement. The tests change each in turn, and the proof must then fail. Denominators are
multiplied out. Every hypothesis is a call of `given` or `given_zero`, here or in hypotheses.py.
"""

from fractions import Fraction

from tests.theory.hypotheses import (
    L_g,
    Step,
    cauchy_schwarz,
    concave,
    convex,
    mixture,
    nonnegative,
    norm,
    norm_squared,
    scaled,
    sdist,
    stretched,
    triangle,
)
from tests.theory.symbols import Scalar, given, given_zero, prove, scalar, square, vector

HALF = Fraction(1, 2)
STEP = Step()
x, y, d, nu, alpha, sigma = STEP.x, STEP.y, STEP.d, STEP.nu, STEP.alpha, STEP.sigma
F, J, g, H, value = STEP.F, STEP.J, STEP.g, STEP.H, STEP.value
u, start, star, slater = map(vector, ["u", "x_0", "x*", "slater"])
C = scalar("C")
jacobian = nonnegative("|J|")
margin = given(sdist(F(slater)) > 0)


def as_stated(constant):
    return constant


def sq(v):
    return v @ v


def gap(point):
    return value(point) - value(star)


def shares():
    t = nonnegative("t")
    return t, given(t.value <= 1)


# Section 2


def lemma_1(c):
    """(2) and (3). H(x, .) is below its chords by a multiple of alpha."""
    prove(g(H(x)) <= c(1) * value(x))
    t, rest = shares()
    mixed = mixture(u, y, t, rest)
    by = STEP.monotone(H(mixed), t * rest * square(u - y) / 2) + convex(g, H(u), H(y), t, rest)
    prove(g(H(mixed)) <= rest.value * g(H(u)) + c(1) * t.value * g(H(y)), by)


def model_grows(point, c=as_stated):
    by = STEP.subgradient(H(point)) + STEP.stationary(point - y)
    return prove(g(H(point)) - g(H(y)) >= c(HALF) * sigma * sq(point - y), by)


def corollary_1(c):
    """A point with a multiplier minimizes the model, and the problem too if it is its own step."""
    prove(g(H(u)) >= g(H(y)), model_grows(u, c) + STEP.curved_upward() * square(u - y) / 2)
    still = Step(y=x)
    prove(value(u) >= c(1) * value(x), still.subgradient(F(u)) + still.convex_rows(u) + still.stationary(u - x))


# Section 3


def lemma_3(c=as_stated, step=STEP):
    by = step.majorized() + step.subgradient(F(x)) + step.stationary(x - y)
    return prove(value(y) - value(x) <= -c(HALF) * step.sigma * sq(d), by)


def fejer_step(c=as_stated, step=STEP, point=u):
    by = step.majorized() + step.subgradient(F(point)) + step.convex_rows(point) + step.stationary(point - y)
    return prove(value(y) - value(point) <= c(HALF) * step.sigma * (sq(x - point) - sq(y - point)), by)


def falls(step=STEP):
    return prove(gap(y) <= gap(x), lemma_3(step=step) + step.curved_upward() * square(d) / 2)


def rate(c, constant, capped, step=STEP):
    """k gap(x_k) <= constant R^2/2 for every k, from the fact `capped` that no sigma is above the constant.

    A step with sigma = 0 leaves no gap, and by `falls` none comes back. Until then, by induction on k,
    k gap(x_k) + constant |x_k - x*|^2/2 is at most its first value.
    """
    fejer, closer = fejer_step(step=step, point=star), sq(x - star) - sq(y - star)
    prove(gap(y) <= 0, fejer + given_zero(step.sigma, -closer / 2))

    def invariant(k, point):
        return k * gap(point) + constant * sq(point - star) / 2 <= constant * sq(start - star) / 2

    prove(invariant(0, start))
    k, curved, minimal = nonnegative("k"), given(step.sigma > 0), given(gap(y) >= 0)
    weight = prove(constant > 0, capped + curved)
    paid = prove(gap(y) <= constant * closer / 2, weight * fejer + capped * minimal, times=curved)
    after = prove(invariant(k.value + 1, y), given(invariant(k.value, x)) + paid + k * falls(step))
    prove((k.value + 1) * gap(y) <= c(HALF) * constant * sq(start - star), after + weight * square(y - star) / 2)


def online_rate(c):
    """C is the largest sigma of the run in Remark 6c, and the condition number, which is above it, in Theorem 1."""
    rate(c, C, given(sigma <= C))


def never_farther(c):
    by = 2 * (fejer_step(point=star) + given(gap(y) >= 0))
    prove(sq(y - star) <= c(1) * sq(x - star), by, times=given(sigma > 0))


def lemma_4_i(c=as_stated):
    """H(y) + t nu is in dom g for some t > 0. If nu = 0, there is nothing to prove."""
    t, size = given(scalar("t") > 0), given(norm(nu).value > 0)
    z = H(y) + nu * t.value
    by = STEP.subgradient(z) + STEP.lipschitz(z, H(y)) + L_g * scaled(nu, t) + norm_squared(nu, -t.value)
    short = prove(size.value <= L_g.value, by, times=t * size)
    return prove(sigma <= c(1) * L_g.value * norm(alpha).value, cauchy_schwarz(alpha, nu) + norm(alpha) * short)


def slope(c=as_stated):
    return jacobian + (c(3) * norm(d) + norm(slater - x)) * norm(alpha) * c(HALF)


def room():
    return margin + norm(alpha) * square(slater - x) / 2


def lemma_4_ii(c=as_stated):
    """One fact for each case of Lemma 6."""
    facts, S, sign = [], slope(c), STEP.curved_upward()
    for t, rest, inside in lemma_6():
        w = mixture(x, slater, t, rest)
        e, bend = w - y, sq(w - y) / 2 + (w - y) @ d
        length, rise = norm(e), given(norm(H(w) - H(y)).value > 0)  # H(w) is inside dom g, and H(y) is not
        on_the_boundary = given(sdist(H(w)) <= rise.value)

        by = model_grows(w) + STEP.lipschitz(H(w), H(y)) + norm_squared(e, -sigma / 2)
        steep = prove(sigma * length.value * length.value / 2 <= L_g.value * rise.value, by)

        below = cauchy_schwarz(e, d) + norm_squared(e, HALF)
        above = cauchy_schwarz(-e, d) + (length * length + square(e)) / 2
        bent = stretched(alpha, bend, (length * length / 2 + length * norm(d)).value, below, above)
        near = triangle(w - x, -d) + scaled(slater - x, t) + rest * norm(slater - x)
        linear = given(norm(J(e)).value <= jacobian.value * length.value)
        by = triangle(J(e), alpha * bend) + linear + bent + near * norm(alpha) * length / 2
        gentle = prove(rise.value <= length.value * S.value, by)

        by = 2 * S * S * steep + sign * gentle * (length * S + rise)
        bounded = prove(sigma * rise.value <= (2 * L_g * S * S).value, by, times=rise)
        by = 4 * room() * (bounded + sign * on_the_boundary) + sign * inside
        facts.append(prove(sigma * (margin * margin).value <= (c(8) * L_g * S * S * room()).value, by))
    return facts


def far_slope(first_jacobian, c=as_stated):
    return first_jacobian + norm(alpha) / 2 * (c(11) * norm(start - star) + norm(slater - star))


def far_room():
    reach = norm(slater - star) + norm(start - star)
    return margin + norm(alpha) / 2 * reach * reach


def theorem_2(c):
    """C is L_g max(|L|, gamma). By `never_farther`, x and y are within R of the minimizer."""
    first, R = nonnegative("|J_0|"), norm(start - star)
    x_near, y_near = (given(norm(point - star).value <= R.value) for point in (x, y))
    smooth = given(jacobian.value <= (first + norm(alpha) * norm(x - start)).value)
    S, reach = far_slope(first, c), triangle(slater - star, star - x) + x_near

    by = smooth + norm(alpha) * (triangle(x - star, star - start) + x_near)
    by += norm(alpha) / 2 * (3 * (triangle(y - star, star - x) + x_near + y_near) + reach)
    steeper = prove(slope().value <= S.value, by)
    by = norm(alpha) / 2 * (reach * (norm(slater - star) + R + norm(slater - x)) + norm_squared(slater - x, 1))
    roomier = prove(room().value <= far_room().value, by)

    above_gamma = given(C * (margin * margin).value >= (c(8) * L_g * S * S * far_room()).value)
    for bound in lemma_4_ii():
        by = above_gamma + bound + 8 * L_g * (steeper * (S + slope()) * room() + S * S * roomier)
        on_the_boundary = prove(sigma <= C, by, times=margin * margin)
    inside = prove(sigma <= C, lemma_4_i() + given((L_g * norm(alpha)).value <= C))
    for capped in (on_the_boundary, inside):
        rate(c, C, capped)


def corollary_2(c):
    """dom g has no boundary, so Lemma 4 (i) always applies."""
    rate(c, c(1) * (L_g * norm(alpha)).value, lemma_4_i())


def one_curvature(c):
    """alpha = Le, where g(z + e) = g(z) + 1. For a maximum e is all ones, and for forward-backward the first axis."""
    e, L = vector("e"), nonnegative("L")
    step = Step(alpha=e * L.value)
    z = step.H(y)
    capped = prove(step.sigma <= c(1) * L.value, L * (step.subgradient(z + e) + given_zero(g(z) + 1 - g(z + e))))
    rate(c, L.value, capped, step)


def corollary_4(c):
    """Theorem 2 gives the rate: g has the constant 1 + L_h, and |L| zeta is gamma."""
    L_h, z, in_f, in_h = nonnegative("L_h"), vector("z"), vector("its row of f"), vector("its rows of h")
    parts = given(g(u + z) - g(u) <= (norm(in_f) + L_h * norm(in_h)).value)
    f_part, h_part = (given(norm(part).value <= norm(z).value) for part in (in_f, in_h))
    prove(g(u + z) - g(u) <= (c(1) + L_h.value) * norm(z).value, parts + f_part + L_h * h_part)

    ratio = nonnegative("|J_0|/|L|")
    S, inner = far_slope(ratio * norm(alpha)), ratio + (c(11) * norm(start - star) + norm(slater - star)) / 2
    gamma, zeta = 8 * S * S * far_room(), c(8) * norm(alpha) * inner * inner * far_room()
    prove(gamma.value <= (norm(alpha) * zeta).value)


def remark_9(c):
    """The ball is its own model, and the model of f is a squared distance to the gradient step, up to a constant."""
    centre, shift, L = vector("a"), vector("f'(x)/L"), scalar("L")
    prove(sq(x - centre) + 2 * ((x - centre) @ d) + c(2) * sq(d) / 2 <= sq(y - centre))
    prove(L * (shift @ d) + L * sq(d) / 2 <= c(HALF) * L * (sq(d + shift) - sq(shift)))


# Section 4


def remark_10(c):
    """A curvature is multiplied by eta only if its row is above its model, and so only if it is below L."""
    curvature, L, above_tangent, eta = scalar("alpha_i"), scalar("L_i"), scalar("f_i - tangent"), nonnegative("eta")
    by = 2 * eta * (given(above_tangent > curvature * sq(d) / 2) + given(above_tangent <= L * sq(d) / 2))
    prove(eta.value * curvature <= c(1) * eta.value * L, by, times=given(sq(d) > 0))


def theorem_3(c):
    """Remark 10 bounds alpha row by row, and the rows with a curvature have nonnegative multipliers."""
    most = vector("the bound on alpha")
    rate(c, C, given(sigma <= most @ nu) + given(most @ nu <= C))


# Appendix B


def lemma_6(c=as_stated):
    """For gamma = 1 and for gamma < 1: the facts gamma, 1 - gamma, and the lemma."""
    half_square = square(slater - x) / 2
    bulge, m = alpha * half_square.value, margin.value
    pushed = sdist(F(slater) + bulge)
    one_lipschitz = given(pushed >= m - norm(bulge).value)
    drop = prove(m - pushed <= room().value, one_lipschitz + scaled(alpha, half_square) + margin)

    def parabola(t, rest):
        w, gamma = mixture(x, slater, t, rest), t.value
        lemma_5 = given(sdist(H(w)) >= sdist(H(w) + (F(slater) - STEP.tangent(slater)) * gamma))
        by = lemma_5 + concave(sdist, F(x), F(slater) + bulge * gamma, t, rest) + rest * given(sdist(F(x)) >= 0)
        by += t * concave(sdist, F(slater), F(slater) + bulge, t, rest)
        return sdist(H(w)), prove(sdist(H(w)) >= m * gamma * rest.value + pushed * gamma * gamma, by)

    whole = tuple(prove(Scalar.of(share) >= 0, share) for share in (1, 0))
    depth, above = parabola(*whole)
    by = room() * (4 * above + 2 * given(2 * (m - pushed) <= m)) + margin * (room() + norm(alpha) * half_square)
    first = prove(c(4) * room().value * depth >= m * m, by)

    t, rest = shares()
    depth, above = parabola(t, rest)
    is_gamma = given_zero(2 * t.value * (m - pushed) - m, m - 2 * t.value * room().value)
    second = prove(c(4) * room().value * depth >= m * m, 4 * room() * above + 2 * margin * t * drop + is_gamma)
    return [(*whole, first), (t, rest, second)]


def proposition_2(c):
    """It has no constant."""
    for t, rest, inside in lemma_6():
        prove(sdist(H(mixture(x, slater, t, rest))) > 0, inside + margin * margin, times=4 * room())


# Our own results


def inequality_star(c):
    delta = value(y) + STEP.conjugate - nu @ H(y)
    bound = c(HALF) * sigma * (sq(x - u) - sq(y - u)) + c(1) * delta + c(1) * STEP.r(y - u)
    prove(value(y) - value(u) <= bound, STEP.fenchel_young(F(u)) + STEP.convex_rows(u))


def sharper_multiplier_bound(c):
    """rho = t|nu| is the depth of H(u) in dom g, so that z is in dom g."""
    t, size = nonnegative("t"), norm(nu).value
    rho, z = t.value * size, H(u) + nu * t.value
    by = STEP.subgradient(z) + STEP.stationary(u - y) + STEP.curved_upward() * square(u - y) / 2
    by += STEP.lipschitz(z, H(u)) + L_g * scaled(nu, t) + norm_squared(nu, -t.value)
    prove(rho * size <= c(1) * L_g.value * rho + c(1) * (g(H(u)) - g(H(y))), by)


def sharper_rate(c):
    """As `rate`, with the sum of the 1/sigma in place of k."""
    total, inverse = nonnegative("sum of 1/sigma"), nonnegative("1/sigma")

    def invariant(weight, point):
        return weight * gap(point) + sq(point - star) / 2 <= sq(start - star) / 2

    prove(invariant(0, start))
    by = given(invariant(total.value, x)) + total * falls() + inverse * fejer_step(point=star)
    by += given_zero(1 - inverse.value * sigma, (sq(x - star) - sq(y - star)) / 2)
    after = prove(invariant((total + inverse).value, y), by)
    prove((total + inverse).value * gap(y) <= c(HALF) * sq(start - star), after + square(y - star) / 2)


def enclosure(c):
    """The tangent of nu'F - g*(nu) at any x is nowhere above the objective."""
    prove(
        nu @ F(x) - STEP.conjugate + c(1) * (nu @ J(u - x)) <= value(u), STEP.fenchel_young(F(u)) + STEP.convex_rows(u)
    )
