\ SCIP STATISTICS
\   Problem name     : q.lp
\   Variables        : 3 (0 binary, 0 integer, 0 implicit integer, 3 continuous)
\   Constraints      : 3
Minimize
 Obj: +1 x -1 y +1 quadobjvar
Subject to
 quadobj: -1 quadobjvar + [ +1 x^2 +2 y^2 +1 x * y ] <= +0
 a: +1 x +1 y >= +1
 q: +1 y + [ +1 x^2 +1 y^2 +1 x * y ] <= +9
Bounds
 -3 <= x
 quadobjvar free
End
