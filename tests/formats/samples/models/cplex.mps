* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1    
 L  c1      
 E  c2      
 E  c3      
 E  c4      
 E  c5      
 L  c6      
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    x_0_1     obj1                            4
    x_0_1     c2                              1
    x_0_1     c3                             -1
    x_0_1     c6                              1
    x_0_2     obj1                            9
    x_0_2     c2                              1
    x_0_2     c4                             -1
    x_1_2     obj1                            3
    x_1_2     c1                              1
    x_1_2     c3                              1
    x_1_2     c4                             -1
    x_1_3     obj1                            6
    x_1_3     c3                              1
    x_1_3     c5                             -1
    x_1_3     c6                              1
    x_2_1     obj1                            8
    x_2_1     c3                             -1
    x_2_1     c4                              1
    x_2_3     obj1                            2
    x_2_3     c4                              1
    x_2_3     c5                             -1
    x_3_1     obj1                            1
    x_3_1     c3                             -1
    x_3_1     c5                              1
    x_3_2     obj1                            8
    x_3_2     c4                             -1
    x_3_2     c5                              1
    MARK0001  'MARKER'                 'INTEND'
RHS
    rhs       obj1                          -17
    rhs       c2                              1
    rhs       c5                             -1
    rhs       c6                              1
BOUNDS
 BV bnd       x_0_1   
 BV bnd       x_0_2   
 BV bnd       x_1_2   
 BV bnd       x_1_3   
 BV bnd       x_2_1   
 BV bnd       x_2_3   
 BV bnd       x_3_1   
 BV bnd       x_3_2   
QMATRIX
    x_0_1     x_0_2                           4
    x_0_1     x_1_2                           8
    x_0_1     x_3_2                           3
    x_0_2     x_0_1                           4
    x_0_2     x_3_1                           1
    x_1_2     x_0_1                           8
    x_1_2     x_1_3                           5
    x_1_3     x_1_2                           5
    x_2_1     x_3_2                           3
    x_2_3     x_3_2                           7
    x_3_1     x_0_2                           1
    x_3_2     x_0_1                           3
    x_3_2     x_2_1                           3
    x_3_2     x_2_3                           7
ENDATA
