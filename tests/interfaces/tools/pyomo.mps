* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MIN
ROWS
 N  o
 G  r_l_c_
 L  r_u_c_
 L  c_u_q_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x(1) o -1
     x(1) r_l_c_ 1
     x(1) r_u_c_ 1
     x(2) r_l_c_ 1
     x(2) r_u_c_ 1
     x(2) c_u_q_ 1
     ONE_VAR_CONSTANT o 5
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS r_l_c_ 1
     RHS r_u_c_ 3
     RHS c_u_q_ 9
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 MI BOUND x(1)
 UP BOUND x(1) 4
 MI BOUND x(2)
 UP BOUND x(2) 4
QUADOBJ
     x(1) x(1) 2
     x(1) x(2) 1
     x(2) x(2) 4
QCMATRIX    c_u_q_
     x(1) x(1) 1
ENDATA
