\* Source Pyomo model name=unknown *\

min 
o:
+5 ONE_VAR_CONSTANT
-1 x(1)
+ [
+2 x(1) ^ 2
+2 x(1) * x(2)
+4 x(2) ^ 2
] / 2

s.t.

r_l_c_:
+1 x(1)
+1 x(2)
>= 1

r_u_c_:
+1 x(1)
+1 x(2)
<= 3

c_u_q_:
+1 x(2)
+ [
+1 x(1) ^ 2
]
<= 9

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   -inf <= x(1) <= 4
   -inf <= x(2) <= 4
end
