\* m *\
Maximize
OBJ: e1 + 3 x(1,a) + 1e-07 y.2 - z
Subject To
_C1: x(1,a) + y.2 <= 4
_dummy: __dummy = 0
_C2: __dummy <= 1
r_2: - x(1,a) + z >= -0.001
Bounds
 e1 = 2
 x(1,a) <= 4
 -inf <= y.2 <= 3
 z free
End
