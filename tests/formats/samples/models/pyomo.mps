* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  o
 E  c_e_f(0)_
 E  c_e_f(1)_
 E  c_e_f(2)_
 E  c_e_f(3)_
 G  r_l_c(0)_
 L  r_u_c(0)_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x(0_1) o -4
     x(0_1) c_e_f(0)_ 1
     x(0_1) c_e_f(1)_ -1
     x(0_1) r_l_c(0)_ 1
     x(0_1) r_u_c(0)_ 1
     x(0_2) o -9
     x(0_2) c_e_f(0)_ 1
     x(0_2) c_e_f(2)_ -1
     x(1_2) o -3
     x(1_2) c_e_f(1)_ 1
     x(1_2) c_e_f(2)_ -1
     x(1_3) o -6
     x(1_3) c_e_f(1)_ 1
     x(1_3) c_e_f(3)_ -1
     x(1_3) r_l_c(0)_ 1
     x(1_3) r_u_c(0)_ 1
     x(2_1) o -8
     x(2_1) c_e_f(1)_ -1
     x(2_1) c_e_f(2)_ 1
     x(2_3) o -2
     x(2_3) c_e_f(2)_ 1
     x(2_3) c_e_f(3)_ -1
     x(3_1) o -1
     x(3_1) c_e_f(1)_ -1
     x(3_1) c_e_f(3)_ 1
     x(3_2) o -8
     x(3_2) c_e_f(2)_ -1
     x(3_2) c_e_f(3)_ 1
     ONE_VAR_CONSTANT o -17
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_e_f(0)_ 1
     RHS c_e_f(1)_ 0
     RHS c_e_f(2)_ 0
     RHS c_e_f(3)_ -1
     RHS r_l_c(0)_ 0
     RHS r_u_c(0)_ 1
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 BV BOUND x(0_1)
 BV BOUND x(0_2)
 LI BOUND x(1_2) 0
 UI BOUND x(1_2) 0
 BV BOUND x(1_3)
 BV BOUND x(2_1)
 BV BOUND x(2_3)
 BV BOUND x(3_1)
 BV BOUND x(3_2)
QUADOBJ
     x(0_1) x(0_2) -4
     x(0_1) x(1_2) -8
     x(0_1) x(3_2) -3
     x(0_2) x(3_1) -1
     x(1_2) x(1_3) -5
     x(2_1) x(3_2) -3
     x(2_3) x(3_2) -7
ENDATA
