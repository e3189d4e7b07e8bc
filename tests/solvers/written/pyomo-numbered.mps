* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  x8
 L  c_u_x9_
 L  c_u_x10_
 G  c_l_x11_
 G  r_l_x12_
 L  r_u_x12_
 E  c_e_x13_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x8 6.5
     x1 c_u_x10_ 1
     x1 c_l_x11_ -1
     x1 r_l_x12_ 1
     x1 r_u_x12_ 1
     x1 c_e_x13_ -1
     x2 x8 7
     x2 c_u_x9_ 1
     x2 c_l_x11_ -1
     x2 r_l_x12_ 1
     x2 r_u_x12_ 1
     x2 c_e_x13_ 1
     x3 x8 -9
     x3 c_u_x10_ -6
     x4 x8 -20
     x4 c_u_x9_ -8
     x5 x8 -1.25
     x5 c_l_x11_ 3
     x6 x8 -0.5
     x6 c_e_x13_ 1
     x7 x8 2
     x7 c_e_x13_ 1.0000000000000001e-05
     ONE_VAR_CONSTANT x8 100
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_x9_ 0
     RHS c_u_x10_ 0
     RHS c_l_x11_ 0
     RHS r_l_x12_ 2
     RHS r_u_x12_ 11.5
     RHS c_e_x13_ -3
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x1 0
 LO BOUND x2 0
 BV BOUND x3
 BV BOUND x4
 LI BOUND x5 0
 UI BOUND x5 10E20
 FR BOUND x6
 MI BOUND x7
 UP BOUND x7 -2
ENDATA
