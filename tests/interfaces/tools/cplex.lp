\ENCODING=ISO-8859-1
\Problem name: q.lp

Minimize
 o: x - y + [ 2 x ^2 + 2 x * y + 4 y ^2 ] / 2 + 5
Subject To
 a:  x + y >= 1
 rg: x - Rgrg  = 1
 q: y + [ x ^2 + x * y + y ^2 ] <= 9
Bounds
      x >= -3
 0 <= Rgrg <= 2
End
