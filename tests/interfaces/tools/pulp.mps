*SENSE:Maximize
NAME          m
ROWS
 N  OBJ
 L  _C1
 G  r_2
 L  _C2
COLUMNS
    e1        OBJ        1.000000000000e+00
    x(1,a)    _C1        1.000000000000e+00
    x(1,a)    r_2       -1.000000000000e+00
    x(1,a)    OBJ        3.000000000000e+00
    y.2       _C1        1.000000000000e+00
    y.2       OBJ        1.000000000000e-07
    z         r_2        1.000000000000e+00
    z         OBJ       -1.000000000000e+00
RHS
    RHS       _C1        4.000000000000e+00
    RHS       r_2       -1.000000000000e-03
    RHS       _C2        1.000000000000e+00
BOUNDS
 FX BND       e1         2.000000000000e+00
 UP BND       x(1,a)     4.000000000000e+00
 MI BND       y.2     
 UP BND       y.2        3.000000000000e+00
 FR BND       z       
ENDATA
