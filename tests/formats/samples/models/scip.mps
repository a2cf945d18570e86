* SCIP STATISTICS
*   Problem name     : model
*   Variables        : 9 (8 binary, 0 integer, 0 implicit integer, 1 continuous)
*   Constraints      : 6
NAME          model
OBJSENSE
  MIN
ROWS
 N  Obj 
 E  c1 
 E  c2 
 E  c3 
 E  c4 
 L  c5 
 G  c6 
COLUMNS
    INTSTART  'MARKER'                            'INTORG'                           
    x_0_1     Obj                              0  c5                               1 
    x_0_1     c2                              -1  c1                               1 
    x_0_1     c6                              -4 
    x_0_2     c6                              -9  c1                               1 
    x_0_2     c3                              -1  Obj                              0 
    x_1_2     Obj                              0  c2                               1 
    x_1_2     c6                              -3  c3                              -1 
    x_1_3     c6                              -6  c2                               1 
    x_1_3     c4                              -1  c5                               1 
    x_1_3     Obj                              0 
    x_2_1     Obj                              0  c2                              -1 
    x_2_1     c6                              -8  c3                               1 
    x_2_3     Obj                              0  c6                              -2 
    x_2_3     c4                              -1  c3                               1 
    x_3_1     c4                               1  c6                              -1 
    x_3_1     Obj                              0  c2                              -1 
    x_3_2     c3                              -1  c4                               1 
    x_3_2     Obj                              0  c6                              -8 
    INTEND    'MARKER'                            'INTEND'                           
    z         c6                               1  Obj                              1 
RHS
    RHS       c1                               1  c2                               0 
    RHS       c3                               0  c4                              -1 
    RHS       c5                               1  c6                              17 
BOUNDS
 BV Bound     x_0_1                              
 BV Bound     x_0_2                              
 LO Bound     x_1_2                            0 
 UP Bound     x_1_2                            0 
 BV Bound     x_1_3                              
 BV Bound     x_2_1                              
 BV Bound     x_2_3                              
 BV Bound     x_3_1                              
 BV Bound     x_3_2                              
 PL Bound     z                                  
QCMATRIX c6
    x_0_1     x_0_2                           -2 
    x_0_2     x_0_1                           -2 
    x_0_1     x_1_2                           -4 
    x_1_2     x_0_1                           -4 
    x_0_1     x_3_2                         -1.5 
    x_3_2     x_0_1                         -1.5 
    x_0_2     x_3_1                         -0.5 
    x_3_1     x_0_2                         -0.5 
    x_1_2     x_1_3                         -2.5 
    x_1_3     x_1_2                         -2.5 
    x_3_2     x_2_1                         -1.5 
    x_2_1     x_3_2                         -1.5 
    x_3_2     x_2_3                         -3.5 
    x_2_3     x_3_2                         -3.5 
ENDATA