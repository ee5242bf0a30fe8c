\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  a-b - f[New-York,1] + 0 c + 0 d
Subject To
 r[1]: a-b + f[New-York,1] >= 1
 em: <= 1
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 -infinity <= f[New-York,1] <= -2
 -5 <= c <= -1
End
