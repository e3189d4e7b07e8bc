* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  profit
 L  c_u_size0_
 L  c_u_size1_
 G  c_l_fleet_
 G  r_l_ore_
 L  r_u_ore_
 E  c_e_balance_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     make(Aix_en_Provence) profit 6.5
     make(Aix_en_Provence) c_u_size1_ 1
     make(Aix_en_Provence) c_l_fleet_ -1
     make(Aix_en_Provence) r_l_ore_ 1
     make(Aix_en_Provence) r_u_ore_ 1
     make(Aix_en_Provence) c_e_balance_ -1
     make(Le_Havre) profit 7
     make(Le_Havre) c_u_size0_ 1
     make(Le_Havre) c_l_fleet_ -1
     make(Le_Havre) r_l_ore_ 1
     make(Le_Havre) r_u_ore_ 1
     make(Le_Havre) c_e_balance_ 1
     build(Aix_en_Provence) profit -9
     build(Aix_en_Provence) c_u_size1_ -6
     build(Le_Havre) profit -20
     build(Le_Havre) c_u_size0_ -8
     trucks profit -1.25
     trucks c_l_fleet_ 3
     swing profit -0.5
     swing c_e_balance_ 1
     debt profit 2
     debt c_e_balance_ 1.0000000000000001e-05
     ONE_VAR_CONSTANT profit 100
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_size0_ 0
     RHS c_u_size1_ 0
     RHS c_l_fleet_ 0
     RHS r_l_ore_ 2
     RHS r_u_ore_ 11.5
     RHS c_e_balance_ -3
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND make(Aix_en_Provence) 0
 LO BOUND make(Le_Havre) 0
 BV BOUND build(Aix_en_Provence)
 BV BOUND build(Le_Havre)
 LI BOUND trucks 0
 UI BOUND trucks 10E20
 FR BOUND swing
 MI BOUND debt
 UP BOUND debt -2
SOS
 S1 one
    make(Le_Havre) 1
    make(Aix_en_Provence) 2
ENDATA
