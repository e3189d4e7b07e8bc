max

obj:

+7.0 make(LeHavre)#0
+6.5 make(Aix-en-Provence)#1
-20.0 build(LeHavre)#2
-9.0 build(Aix-en-Provence)#3
-1.25 trucks#4
-0.5 swing#5
+2.0 debt#6


s.t.

size0_most#0:
+1.0 make(LeHavre)#0
-8.0 build(LeHavre)#2
<= -0.0
size1_most#1:
+1.0 make(Aix-en-Provence)#1
-6.0 build(Aix-en-Provence)#3
<= -0.0
fleet_least#2:
+3.0 trucks#4
-1.0 make(LeHavre)#0
-1.0 make(Aix-en-Provence)#1
>= -0.0
ore_least#3:
+1.0 make(LeHavre)#0
+1.0 make(Aix-en-Provence)#1
>= 2.0
ore_most#4:
+1.0 make(LeHavre)#0
+1.0 make(Aix-en-Provence)#1
<= 11.5
balance#5:
+1.0 swing#5
+1.0 make(LeHavre)#0
-1.0 make(Aix-en-Provence)#1
+0.00001 debt#6
= -3.0


bounds

+0.0 <=  make(LeHavre)#0 <= +inf
+0.0 <=  make(Aix-en-Provence)#1 <= +inf
-inf <=  swing#5 <= +inf
-inf <=  debt#6 <= -2.0
+0.0 <=  trucks#4 <= +inf


binary

 build(LeHavre)#2
 build(Aix-en-Provence)#3


general

 trucks#4
end
