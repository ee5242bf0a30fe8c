Minimize
 o: x + y
Subject To
 a: x + y <= 1
 b: x + y >= 2
End
