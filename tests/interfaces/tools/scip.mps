* SCIP STATISTICS
*   Problem name     : q.lp
*   Variables        : 3 (0 binary, 0 integer, 0 implicit integer, 3 continuous)
*   Constraints      : 3
NAME          q.lp
OBJSENSE
  MIN
ROWS
 N  Obj 
 L  quadobj 
 G  a 
 L  q 
COLUMNS
    x           Obj                                1  q                                  0 
    x           q                                  0  a                                  1 
    x           quadobj                            0  quadobj                            0 
    y           Obj                               -1  quadobj                            0 
    y           q                                  0  a                                  1 
    y           q                                  1  quadobj                            0 
    y           q                                  0 
    quadobjvar  Obj                                1  quadobj                           -1 
RHS
    RHS         quadobj                            0  a                                  1 
    RHS         q                                  9 
BOUNDS
 LO Bound       x                                 -3 
 PL Bound       x                                    
 PL Bound       y                                    
 FR Bound       quadobjvar                           
QCMATRIX quadobj
    x           x                                  1 
    y           y                                  2 
    x           y                                0.5 
    y           x                                0.5 
QCMATRIX q
    x           x                                  1 
    y           y                                  1 
    x           y                                0.5 
    y           x                                0.5 
ENDATA