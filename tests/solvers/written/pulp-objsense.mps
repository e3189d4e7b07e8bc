OBJSENSE
 MAX
NAME          plants
ROWS
 N  OBJ
 L  size0_most
 L  size1_most
 G  fleet_least
 G  ore_least
 L  ore_most
 E  balance
COLUMNS
    MARK      'MARKER'                 'INTORG'
    build_Aix_en_Provence  size1_most  -6.000000000000e+00
    build_Aix_en_Provence  OBJ       -9.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    build_Le_Havre  size0_most  -8.000000000000e+00
    build_Le_Havre  OBJ       -2.000000000000e+01
    MARK      'MARKER'                 'INTEND'
    debt      balance    1.000000000000e-05
    debt      OBJ        2.000000000000e+00
    make_Aix_en_Provence  size1_most   1.000000000000e+00
    make_Aix_en_Provence  fleet_least  -1.000000000000e+00
    make_Aix_en_Provence  ore_least   1.000000000000e+00
    make_Aix_en_Provence  ore_most   1.000000000000e+00
    make_Aix_en_Provence  balance   -1.000000000000e+00
    make_Aix_en_Provence  OBJ        6.500000000000e+00
    make_Le_Havre  size0_most   1.000000000000e+00
    make_Le_Havre  fleet_least  -1.000000000000e+00
    make_Le_Havre  ore_least   1.000000000000e+00
    make_Le_Havre  ore_most   1.000000000000e+00
    make_Le_Havre  balance    1.000000000000e+00
    make_Le_Havre  OBJ        7.000000000000e+00
    swing     balance    1.000000000000e+00
    swing     OBJ       -5.000000000000e-01
    MARK      'MARKER'                 'INTORG'
    trucks    fleet_least   3.000000000000e+00
    trucks    OBJ       -1.250000000000e+00
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       size0_most   0.000000000000e+00
    RHS       size1_most   0.000000000000e+00
    RHS       fleet_least   0.000000000000e+00
    RHS       ore_least   2.000000000000e+00
    RHS       ore_most   1.150000000000e+01
    RHS       balance   -3.000000000000e+00
BOUNDS
 BV BND       build_Aix_en_Provence
 BV BND       build_Le_Havre
 MI BND       debt    
 UP BND       debt      -2.000000000000e+00
 FR BND       swing   
 LO BND       trucks     0.000000000000e+00
ENDATA
