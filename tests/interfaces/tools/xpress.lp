\Written from user model (presolvestate=0x6d0461)
\Problem name: q                                                                
\FICO Xpress v9.9.1, Community, written 8:46:41, Dec 24, 2026

Minimize
o: x - y + [ 2 x^2 + 2 x * y + 4 y^2 ] / 2

Subject To
a: x + y >= 1 
q: y + [ x^2 + x * y + y^2 ] <= 9 
rg: x + y <= 4 
          x + y >= 1 

Bounds
x >= -3 

End
