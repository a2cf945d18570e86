* Quadratic shortest path from 0 to 3
* xK is 1 if the path uses the arc at position K. Arcs that no path can use are left out.
* x0: 0 to 1
* x1: 1 to 2
* x2: 2 to 1
* x3: 0 to 2
* x4: 1 to 3
* x5: 2 to 3
NAME          qspp
ROWS
 N  cost
 E  flow0
 E  flow1
 E  flow2
 E  flow3
 L  order_x1
 L  order_x2
 L  once1
 L  once2
 L  both0_3
 L  y0_1_x0
 L  y0_1_x1
 L  both0_4
 L  both0_2
 L  both0_5
 L  y3_1_x3
 L  y3_1_x1
 L  both3_4
 L  both3_2
 L  both3_5
 L  y1_4_x1
 L  y1_4_x4
 L  y1_2_x1
 L  y1_2_x2
 L  y1_5_x1
 L  y1_5_x5
 L  both4_2
 L  both4_5
 L  both2_5
COLUMNS
    x0        cost      6
    x0        flow0     1
    x0        flow1     -1
    x0        once1     1
    x0        both0_3   1
    x0        y0_1_x0   -1
    x0        both0_4   1
    x0        both0_2   1
    x0        both0_5   1
    x3        cost      6
    x3        flow0     1
    x3        flow2     -1
    x3        once2     1
    x3        both0_3   1
    x3        y3_1_x3   -1
    x3        both3_4   1
    x3        both3_2   1
    x3        both3_5   1
    x1        cost      3
    x1        flow1     1
    x1        flow2     -1
    x1        order_x1  2
    x1        once2     1
    x1        y0_1_x1   -1
    x1        y3_1_x1   -1
    x1        y1_4_x1   -1
    x1        y1_2_x1   -1
    x1        y1_5_x1   -1
    x4        cost      13
    x4        flow1     1
    x4        flow3     -1
    x4        both0_4   1
    x4        both3_4   1
    x4        y1_4_x4   -1
    x4        both4_2   1
    x4        both4_5   1
    x2        cost      7
    x2        flow1     -1
    x2        flow2     1
    x2        order_x2  2
    x2        once1     1
    x2        both0_2   1
    x2        both3_2   1
    x2        y1_2_x2   -1
    x2        both4_2   1
    x2        both2_5   1
    x5        cost      7
    x5        flow2     1
    x5        flow3     -1
    x5        both0_5   1
    x5        both3_5   1
    x5        y1_5_x5   -1
    x5        both4_5   1
    x5        both2_5   1
    u1        cost      0
    u1        order_x1  1
    u1        order_x2  -1
    u2        cost      0
    u2        order_x1  -1
    u2        order_x2  1
    y0_3      cost      6
    y0_3      both0_3   -1
    y0_1      cost      -4
    y0_1      y0_1_x0   1
    y0_1      y0_1_x1   1
    y0_4      cost      12
    y0_4      both0_4   -1
    y0_2      cost      10
    y0_2      both0_2   -1
    y0_5      cost      4
    y0_5      both0_5   -1
    y3_1      cost      -2
    y3_1      y3_1_x3   1
    y3_1      y3_1_x1   1
    y3_4      cost      8
    y3_4      both3_4   -1
    y3_2      cost      8
    y3_2      both3_2   -1
    y3_5      cost      2
    y3_5      both3_5   -1
    y1_4      cost      -4
    y1_4      y1_4_x1   1
    y1_4      y1_4_x4   1
    y1_2      cost      -2
    y1_2      y1_2_x1   1
    y1_2      y1_2_x2   1
    y1_5      cost      -2
    y1_5      y1_5_x1   1
    y1_5      y1_5_x5   1
    y4_2      cost      16
    y4_2      both4_2   -1
    y4_5      cost      4
    y4_5      both4_5   -1
    y2_5      cost      2
    y2_5      both2_5   -1
RHS
    rhs       flow0     1
    rhs       flow3     -1
    rhs       order_x1  1
    rhs       order_x2  1
    rhs       once1     1
    rhs       once2     1
    rhs       both0_3   1
    rhs       both0_4   1
    rhs       both0_2   1
    rhs       both0_5   1
    rhs       both3_4   1
    rhs       both3_2   1
    rhs       both3_5   1
    rhs       both4_2   1
    rhs       both4_5   1
    rhs       both2_5   1
BOUNDS
 BV bound     x0
 BV bound     x3
 BV bound     x1
 BV bound     x4
 BV bound     x2
 BV bound     x5
 UP bound     u1        1
 UP bound     u2        1
 UP bound     y0_3      1
 UP bound     y0_1      1
 UP bound     y0_4      1
 UP bound     y0_2      1
 UP bound     y0_5      1
 UP bound     y3_1      1
 UP bound     y3_4      1
 UP bound     y3_2      1
 UP bound     y3_5      1
 UP bound     y1_4      1
 UP bound     y1_2      1
 UP bound     y1_5      1
 UP bound     y4_2      1
 UP bound     y4_5      1
 UP bound     y2_5      1
ENDATA
