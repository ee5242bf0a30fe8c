"""From a problem and its witnesses to bounds on the optimum. Nothing here has a tolerance or imports from outside.

Read in this order. An LP or a QP needs only the files on the left.

    numbers/arithmetic         rationals and intervals
    numbers/vector             many of them over one denominator
    numbers/matrix, digits     exact products
    numbers/definiteness       proofs of definiteness
    model/format               the values in a file
    model/functions/           the rows of F: protocol, affine, quadratic     | exponential, formula, oracle
    model/kernels/, kernel     the blocks of g: protocol, weighted, box       | the other kernels
                                                                              | model/tree, convexity: formulas
    model/problem              F and its Jacobian at a point
    numbers/assembly           exact sparse matrices from others
    numbers/existence          an exact solution near a point                 | numbers/balls, spectrum
                                                                              | model/cones/, atoms/, definitions
    bounds/enclosure           witnesses to bounds                            | bounds/cuts: for formulas
    bounds/relaxation, nearby  short witnesses                                | bounds/faces: for singular matrices

The bounds hold if the rows of F are convex. `Problem.convexity` says for which rows that is proved.
"""
