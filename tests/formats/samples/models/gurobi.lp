\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  - 4 x[0,1] - 9 x[0,2] - 3 x[1,2] - 6 x[1,3] - 8 x[2,1] - 2 x[2,3] - x[3,1]
   - 8 x[3,2] - 17 Constant + [ - 8 x[0,1] * x[0,2] - 16 x[0,1] * x[1,2]
   - 6 x[0,1] * x[3,2] - 2 x[0,2] * x[3,1] - 10 x[1,2] * x[1,3]
   - 6 x[2,1] * x[3,2] - 14 x[2,3] * x[3,2] ] / 2 
Subject To
 flow[0]: - x[0,1] - x[0,2] = -1
 flow[1]: x[0,1] - x[1,2] - x[1,3] + x[2,1] + x[3,1] = 0
 flow[2]: x[0,2] + x[1,2] - x[2,1] - x[2,3] + x[3,2] = 0
 flow[3]: x[1,3] + x[2,3] - x[3,1] - x[3,2] = 1
 mtz[0,1]: 4 x[0,1] + u[0] - u[1] <= 3
 mtz[0,2]: 4 x[0,2] + u[0] - u[2] <= 3
 mtz[1,2]: 4 x[1,2] + u[1] - u[2] <= 3
 mtz[1,3]: 4 x[1,3] + u[1] - u[3] <= 3
 mtz[2,1]: 4 x[2,1] - u[1] + u[2] <= 3
 mtz[2,3]: 4 x[2,3] + u[2] - u[3] <= 3
 mtz[3,1]: 4 x[3,1] - u[1] + u[3] <= 3
 mtz[3,2]: 4 x[3,2] - u[2] + u[3] <= 3
Lazy Constraints
 R4: x[0,1] + x[1,3] <= 1
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 x[1,2] = 0
 u[0] = 0
 u[1] <= 3
 u[2] <= 3
 u[3] <= 3
 Constant = 1
Binaries
 x[0,1] x[0,2] x[1,2] x[1,3] x[2,1] x[2,3] x[3,1] x[3,2]
End
