\* plants *\
Maximize
OBJ: - 9 build_Aix_en_Provence - 20 build_Le_Havre + 2 debt
 + 6.5 make_Aix_en_Provence + 7 make_Le_Havre - 0.5 swing - 1.25 trucks
Subject To
balance: 1e-05 debt - make_Aix_en_Provence + make_Le_Havre + swing = -3
fleet_least: - make_Aix_en_Provence - make_Le_Havre + 3 trucks >= 0
ore_least: make_Aix_en_Provence + make_Le_Havre >= 2
ore_most: make_Aix_en_Provence + make_Le_Havre <= 11.5
size0_most: - 8 build_Le_Havre + make_Le_Havre <= 0
size1_most: - 6 build_Aix_en_Provence + make_Aix_en_Provence <= 0
Bounds
 -inf <= debt <= -2
 swing free
 0 <= trucks
Generals
trucks
Binaries
build_Aix_en_Provence
build_Le_Havre
SOS
S1:: 
 make_Le_Havre: 1
 make_Aix_en_Provence: 2
End
