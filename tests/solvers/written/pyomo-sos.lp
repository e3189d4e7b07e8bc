\* Source Pyomo model name=unknown *\

max 
profit:
+100 ONE_VAR_CONSTANT
+7 make(Le_Havre)
+6.5 make(Aix_en_Provence)
-20 build(Le_Havre)
-9 build(Aix_en_Provence)
-1.25 trucks
-0.5 swing
+2 debt

s.t.

c_u_size0_:
+1 make(Le_Havre)
-8 build(Le_Havre)
<= 0

c_u_size1_:
+1 make(Aix_en_Provence)
-6 build(Aix_en_Provence)
<= 0

c_l_fleet_:
-1 make(Le_Havre)
-1 make(Aix_en_Provence)
+3 trucks
>= 0

r_l_ore_:
+1 make(Le_Havre)
+1 make(Aix_en_Provence)
>= 2

r_u_ore_:
+1 make(Le_Havre)
+1 make(Aix_en_Provence)
<= 11.5

c_e_balance_:
+1 make(Le_Havre)
-1 make(Aix_en_Provence)
+1 swing
+1e-05 debt
= -3

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= make(Le_Havre) <= +inf
   0 <= make(Aix_en_Provence) <= +inf
   0 <= build(Le_Havre) <= 1
   0 <= build(Aix_en_Provence) <= 1
   0 <= trucks <= +inf
   -inf <= swing <= +inf
   -inf <= debt <= -2
general
  trucks
binary
  build(Le_Havre)
  build(Aix_en_Provence)
SOS

one: S1::
  make(Le_Havre):1
  make(Aix_en_Provence):2

end
