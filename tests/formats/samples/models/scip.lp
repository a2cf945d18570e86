\ SCIP STATISTICS
\   Problem name     : model
\   Variables        : 9 (8 binary, 0 integer, 0 implicit integer, 1 continuous)
\   Constraints      : 6
Maximize
 Obj: +1 z
Subject to
 c1: +1 x_0_1 +1 x_0_2 = +1
 c2: +1 x_1_2 +1 x_1_3 -1 x_0_1 -1 x_2_1 -1 x_3_1 = +0
 c3: +1 x_2_1 +1 x_2_3 -1 x_0_2 -1 x_1_2 -1 x_3_2 = +0
 c4: +1 x_3_1 +1 x_3_2 -1 x_1_3 -1 x_2_3 = -1
 c5: +1 x_0_1 +1 x_1_3 <= +1
 c6: +1 z +4 x_0_1 +9 x_0_2 +3 x_1_2 +6 x_1_3 +8 x_2_1 +2 x_2_3 +1 x_3_1 +8 x_3_2 + [ +4 x_0_1 * x_0_2
  +8 x_0_1 * x_1_2 +3 x_0_1 * x_3_2 +1 x_0_2 * x_3_1 +5 x_1_2 * x_1_3 +3 x_3_2 * x_2_1 +7 x_3_2 * x_2_3
 ] <= -17
Bounds
 0 <= x_0_1 <= 1
 0 <= x_0_2 <= 1
 0 <= x_1_2 <= 0
 0 <= x_1_3 <= 1
 0 <= x_2_1 <= 1
 0 <= x_2_3 <= 1
 0 <= x_3_1 <= 1
 0 <= x_3_2 <= 1
 z free
Binaries
 x_0_1 x_0_2 x_1_2 x_1_3 x_2_1 x_2_3 x_3_1 x_3_2
End
