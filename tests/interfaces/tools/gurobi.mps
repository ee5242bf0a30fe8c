NAME o
ROWS
 N  OBJ
 G  a       
 E  rg      
 L  q       
COLUMNS
    x         OBJ       1
    x         a         1
    x         rg        1
    y         OBJ       -1
    y         a         1
    y         q         1
    Rgrg      rg        1
RHS
    RHS1      OBJ       -5
    RHS1      a         1
    RHS1      rg        2
    RHS1      q         9
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 LO BND1      x         -3
 UP BND1      Rgrg      1
QUADOBJ
    x         x         2
    x         y         1
    y         y         4
QCMATRIX   q       
    x         x         1
    x         y         0.5
    y         x         0.5
    y         y         1
ENDATA
