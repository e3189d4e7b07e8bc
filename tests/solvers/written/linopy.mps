NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  c0      
 L  c1      
 G  c2      
 G  c3      
 L  c4      
 E  c5      
COLUMNS
    x0        Obj       7
    x0        c0        1
    x0        c2        -1
    x0        c3        1
    x0        c4        1
    x0        c5        1
    x1        Obj       6.5
    x1        c1        1
    x1        c2        -1
    x1        c3        1
    x1        c4        1
    x1        c5        -1
    MARK0000  'MARKER'                 'INTORG'
    x2        Obj       -20
    x2        c0        -8
    x3        Obj       -9
    x3        c1        -6
    x4        Obj       -1.25
    x4        c2        3
    MARK0001  'MARKER'                 'INTEND'
    x5        Obj       -0.5
    x5        c5        1
    x6        Obj       2
    x6        c5        1.0000000000000001e-05
RHS
    RHS_V     c3        2
    RHS_V     c4        11.5
    RHS_V     c5        -3
BOUNDS
 BV BOUND     x2      
 BV BOUND     x3      
 LI BOUND     x4        0
 FR BOUND     x5      
 MI BOUND     x6      
 UP BOUND     x6        -2
ENDATA
