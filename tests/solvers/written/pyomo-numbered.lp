\* Source Pyomo model name=unknown *\

max 
x1:
+100 x2
+7 x3
+6.5 x4
-20 x5
-9 x6
-1.25 x7
-0.5 x8
+2 x9

s.t.

c_u_x10_:
+1 x3
-8 x5
<= 0

c_u_x11_:
+1 x4
-6 x6
<= 0

c_l_x12_:
-1 x3
-1 x4
+3 x7
>= 0

r_l_x13_:
+1 x3
+1 x4
>= 2

r_u_x13_:
+1 x3
+1 x4
<= 11.5

c_e_x14_:
+1 x3
-1 x4
+1 x8
+1e-05 x9
= -3

bounds
   1 <= x2 <= 1
   0 <= x3 <= +inf
   0 <= x4 <= +inf
   0 <= x5 <= 1
   0 <= x6 <= 1
   0 <= x7 <= +inf
   -inf <= x8 <= +inf
   -inf <= x9 <= -2
general
  x7
binary
  x5
  x6
end
