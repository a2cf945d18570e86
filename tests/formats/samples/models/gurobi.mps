NAME 
OBJSENSE MAX
ROWS
 N  OBJ
 E  flow[0] 
 E  flow[1] 
 E  flow[2] 
 E  flow[3] 
 L  mtz[0,1]
 L  mtz[0,2]
 L  mtz[1,2]
 L  mtz[1,3]
 L  mtz[2,1]
 L  mtz[2,3]
 L  mtz[3,1]
 L  mtz[3,2]
LAZYCONS
 L  R4      
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    x[0,1]    OBJ       -4
    x[0,1]    flow[0]   -1
    x[0,1]    flow[1]   1
    x[0,1]    R4        1
    x[0,1]    mtz[0,1]  4
    x[0,2]    OBJ       -9
    x[0,2]    flow[0]   -1
    x[0,2]    flow[2]   1
    x[0,2]    mtz[0,2]  4
    x[1,2]    OBJ       -3
    x[1,2]    flow[1]   -1
    x[1,2]    flow[2]   1
    x[1,2]    mtz[1,2]  4
    x[1,3]    OBJ       -6
    x[1,3]    flow[1]   -1
    x[1,3]    flow[3]   1
    x[1,3]    R4        1
    x[1,3]    mtz[1,3]  4
    x[2,1]    OBJ       -8
    x[2,1]    flow[1]   1
    x[2,1]    flow[2]   -1
    x[2,1]    mtz[2,1]  4
    x[2,3]    OBJ       -2
    x[2,3]    flow[2]   -1
    x[2,3]    flow[3]   1
    x[2,3]    mtz[2,3]  4
    x[3,1]    OBJ       -1
    x[3,1]    flow[1]   1
    x[3,1]    flow[3]   -1
    x[3,1]    mtz[3,1]  4
    x[3,2]    OBJ       -8
    x[3,2]    flow[2]   1
    x[3,2]    flow[3]   -1
    x[3,2]    mtz[3,2]  4
    MARKER    'MARKER'                 'INTEND'
    u[0]      mtz[0,1]  1
    u[0]      mtz[0,2]  1
    u[1]      mtz[0,1]  -1
    u[1]      mtz[1,2]  1
    u[1]      mtz[1,3]  1
    u[1]      mtz[2,1]  -1
    u[1]      mtz[3,1]  -1
    u[2]      mtz[0,2]  -1
    u[2]      mtz[1,2]  -1
    u[2]      mtz[2,1]  1
    u[2]      mtz[2,3]  1
    u[2]      mtz[3,2]  -1
    u[3]      mtz[1,3]  -1
    u[3]      mtz[2,3]  -1
    u[3]      mtz[3,1]  1
    u[3]      mtz[3,2]  1
RHS
    RHS1      OBJ       17
    RHS1      flow[0]   -1
    RHS1      flow[3]   1
    RHS1      R4        1
    RHS1      mtz[0,1]  3
    RHS1      mtz[0,2]  3
    RHS1      mtz[1,2]  3
    RHS1      mtz[1,3]  3
    RHS1      mtz[2,1]  3
    RHS1      mtz[2,3]  3
    RHS1      mtz[3,1]  3
    RHS1      mtz[3,2]  3
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 BV BND1      x[0,1]  
 BV BND1      x[0,2]  
 FX BND1      x[1,2]    0
 BV BND1      x[1,2]  
 BV BND1      x[1,3]  
 BV BND1      x[2,1]  
 BV BND1      x[2,3]  
 BV BND1      x[3,1]  
 BV BND1      x[3,2]  
 FX BND1      u[0]      0
 UP BND1      u[1]      3
 UP BND1      u[2]      3
 UP BND1      u[3]      3
QUADOBJ
    x[0,1]    x[0,2]    -4
    x[0,1]    x[1,2]    -8
    x[0,1]    x[3,2]    -3
    x[0,2]    x[3,1]    -1
    x[1,2]    x[1,3]    -5
    x[2,1]    x[3,2]    -3
    x[2,3]    x[3,2]    -7
ENDATA
