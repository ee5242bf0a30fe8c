\ Model o
\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  x - y + 5 Constant + [ 2 x ^2 + 2 x * y + 4 y ^2 ] / 2 
Subject To
 a: x + y >= 1
 rg: x + Rgrg = 2
 q: y + [ x ^2 + x * y + y ^2 ] <= 9
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 x >= -3
 Rgrg <= 1
 Constant = 1
End
