* ENCODING=ISO-8859-1
NAME          q.lp
ROWS
 N  o       
 G  a       
 G  rg      
 L  q       
COLUMNS
    x         o                               1
    x         a                               1
    x         rg                              1
    y         o                              -1
    y         a                               1
    y         q                               1
RHS
    rhs       o                              -5
    rhs       a                               1
    rhs       rg                              1
    rhs       q                               9
RANGES
    rng       rg                              2
BOUNDS
 LO bnd       x                              -3
QMATRIX
    x         x                               2
    x         y                               1
    y         x                               1
    y         y                               4
QCMATRIX   q
    x         x                               1
    x         y                             0.5
    y         x                             0.5
    y         y                               1
ENDATA
