\ Quadratic shortest path from 0 to 3
\ xK is 1 if the path uses the arc at position K. Arcs that no path can use are left out.
\ x0: 0 to 1
\ x1: 1 to 2
\ x2: 2 to 1
\ x3: 0 to 2
\ x4: 1 to 3
\ x5: 2 to 3
Minimize
 cost: 1 x0 + 4 x3 + 2 x1 + 5 x4
  - 3 x2 + 6 x5
  + [ 2 z0^2 + 2 z1^2 ] / 2
Subject To
 flow0: 1 x0 + 1 x3 = 1
 flow1: - 1 x0 + 1 x1 + 1 x4 - 1 x2 = 0
 flow2: - 1 x3 - 1 x1 + 1 x2 + 1 x5 = 0
 flow3: - 1 x4 - 1 x5 = -1
 order_x1: 1 u1 - 1 u2 + 2 x1 <= 1
 order_x2: 1 u2 - 1 u1 + 2 x2 <= 1
 once1: 1 x0 + 1 x2 <= 1
 once2: 1 x3 + 1 x1 <= 1
 factor0: 1 x0 + 1 x3 + 2 x4 + 3 x2
  - 1 z0 = 0
 factor1: 2 x0 + 1 x3 - 1 x1 + 2 x4
  + 1 x2 + 1 x5 - 1 z1 = 0
Bounds
 0 <= u1 <= 1
 0 <= u2 <= 1
 z0 free
 z1 free
Binary
 x0
 x3
 x1
 x4
 x2
 x5
End
